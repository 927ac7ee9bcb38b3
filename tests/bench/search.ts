// How well and how fast `search` ranks, by words and with the real local model, which it downloads.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout as delay } from 'node:timers/promises';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { accessTo, writeConfig } from '../support/access.ts';
import { median } from './measure.ts';
import { TREES, UNRELATED } from './search-questions.ts';
import { copyTree } from './search-trees.ts';

const work = temporaryFolder();

async function start(home) {
  const running = await RunningLarder.start(home);
  const endings = [() => running.stop()];
  const { api, connect } = accessTo(running, home, (ending) => endings.unshift(ending));
  const { report } = await connect('/mcp/@files');
  return {
    api,
    search: (query) => report('search', { query }),
    /** Returns the view of the index once `isDone` takes it. */
    async until(isDone) {
      for (; ; await delay(250)) {
        const view = await api('GET', '/files');
        if (view.model.download?.error) throw new Error(view.model.download.error);
        if (isDone(view)) return view;
      }
    },
    async [Symbol.asyncDispose]() {
      for (const ending of endings) await ending();
    },
  };
}

function homeFor(root) {
  const home = `${root}-home`;
  mkdirSync(home);
  writeConfig(home, { port: 0, files: { roots: [root] } });
  return home;
}

async function quality(name, tree) {
  const { questions } = tree;
  const root = join(work, name);
  copyTree(tree, root);
  const home = homeFor(root);
  await using larder = await start(home);
  async function measure(ranking) {
    const ranks = [];
    for (const [query, wanted] of Object.entries(questions)) {
      const { results } = await larder.search(query);
      ranks.push(results.findIndex(({ path }) => wanted.includes(relative(root, path))));
    }
    let answered = 0;
    for (const query of UNRELATED)
      answered += Math.sign((await larder.search(query)).results.length);
    const within = (most) =>
      `${ranks.filter((rank) => rank >= 0 && rank < most).length}/${ranks.length}`;
    console.log(
      `${name}, ${ranking}: first ${within(1)}, first five ${within(5)}, unrelated answered ${answered}/${UNRELATED.length}`,
    );
  }
  await larder.until(({ index }) => index.all > 0 && index.waiting === 0);
  await measure('words');
  await larder.api('POST', '/files/model');
  await larder.until(({ index }) => index.embedded > 0);
  const started = performance.now();
  const { index, stats } = await larder.until((view) => view.index.embedded === view.index.all);
  const seconds = (performance.now() - started) / 1000;
  console.log(
    `${name}: embedded ${stats.indexedFiles} files, ${(stats.indexedFiles / seconds).toFixed(1)} a second (${(index.all / seconds).toFixed(1)} passages)`,
  );
  await measure('words and model');
  return home;
}

/** Over copies of one tree's files. Embedding them all would take long, so each passage gets a real vector of another. */
async function speed(count, embeddedHome) {
  const source = join(work, 'undici');
  const texts = readdirSync(source, { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .map((name) => readFileSync(join(source, name), 'utf8').slice(0, 6000));
  const root = join(work, `files-${count}`);
  for (let n = 0; n < count; n++) {
    mkdirSync(join(root, `${n % 50}`), { recursive: true });
    writeFileSync(join(root, `${n % 50}`, `${n}.js`), texts[n % texts.length]);
  }
  const home = homeFor(root);
  async function time(larder) {
    const times = [];
    for (const query of Object.keys(TREES.undici.questions)) {
      const started = performance.now();
      await larder.search(query);
      times.push(performance.now() - started);
    }
    return `${Math.round(median(times))} ms`;
  }
  {
    await using larder = await start(home);
    await larder.until(({ index }) => index.waiting > 0 || index.all > 0);
    const started = performance.now();
    await larder.until(({ index, stats }) => stats.indexedFiles === count && index.waiting === 0);
    const rate = Math.round(count / ((performance.now() - started) / 1000));
    console.log(
      `${count} files: ${rate} indexed a second, a search by words ${await time(larder)}`,
    );
  }
  {
    using database = new DatabaseSync(join(home, 'larder.db'));
    database.prepare('ATTACH ? AS other').run(join(embeddedHome, 'larder.db'));
    database.exec(`UPDATE passages AS own SET (model, vector) =
      (SELECT model, vector FROM other.passages WHERE id > own.id % 1000 LIMIT 1)`);
  }
  cpSync(join(embeddedHome, 'models'), join(home, 'models'), { recursive: true });
  writeConfig(home, { port: 0, files: { roots: [root] }, embeddings: { provider: 'local' } });
  await using larder = await start(home);
  console.log(`${count} files: a search with the model ${await time(larder)}`);
}

try {
  for (const [name, tree] of Object.entries(TREES)) await quality(name, tree);
  const home = join(work, 'undici-home');
  for (const count of [500, 5000]) await speed(count, home);
} finally {
  rmSync(work, { recursive: true });
}
