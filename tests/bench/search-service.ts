import { mkdirSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { accessTo, writeConfig } from '../support/access.ts';
import { cpuMs } from './measure.ts';

export function homeFor(root) {
  const home = `${root}-home`;
  mkdirSync(home);
  writeConfig(home, { port: 0, files: { roots: [root] } });
  return home;
}

/** The built service, with a client on `@files`. */
export async function start(home) {
  const running = await RunningLarder.start(home);
  const endings = [() => running.stop()];
  const { api, connect } = accessTo(running, home, (ending) => endings.unshift(ending));
  const { report } = await connect('/mcp/@files');
  return {
    api,
    search: (query) => report('search', { query }),
    /** Returns the view of the index once `isDone` takes it. */
    async until(isDone) {
      for (; ; await delay(100)) {
        const view = await api('GET', '/files');
        if (view.model.download?.error) throw new Error(view.model.download.error);
        if (isDone(view)) return view;
      }
    },
    /** Returns a function that gives the seconds since now: on the clock, and of the service's CPU on all its threads. */
    stopwatch() {
      const [wall, cpu] = [performance.now(), cpuMs(running)];
      return () => ({
        wall: (performance.now() - wall) / 1000,
        cpu: (cpuMs(running) - cpu) / 1000,
      });
    },
    async [Symbol.asyncDispose]() {
      for (const ending of endings) await ending();
    },
  };
}

export function rateOf(count, { wall, cpu }) {
  return `${(count / wall).toFixed(1)} a second (${(count / cpu).toFixed(1)} a CPU second)`;
}
