import { rmSync } from 'node:fs';
import { test as base, expect } from '@playwright/test';
import { findChromium } from '../../scripts/chromium.ts';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { sampleHome, temporaryFolder } from '../../scripts/sample-home.ts';
import { accessTo, writeConfig } from '../support/access.ts';

export const NO_BROWSER = [!findChromium(), 'Chromium is not installed'];

/** `open(config)` starts the built Larder, by default with the real sample servers, and signs in.
 * It takes `files` for the user's folder, so that no real client's config is found. */
export const test = base.extend({
  async open({ page }, provide) {
    const endings = [];
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on(
      'console',
      (message) => /Content Security Policy/i.test(message.text()) && faults.push(message.text()),
    );

    await provide(async (config, args, env, prepare) => {
      const { home, files } = sampleHome();
      // Outside the home, which the file tools never enter.
      const root = temporaryFolder();
      if (config) writeConfig(home, config);
      prepare?.(home);
      endings.push(() => [home, root].forEach((path) => rmSync(path, { recursive: true })));
      const variables = {
        HOME: files,
        XDG_CONFIG_HOME: '',
        CODEX_HOME: '',
        CLAUDE_CONFIG_DIR: '',
        ...env,
      };

      async function start(words) {
        const running = await RunningLarder.start(home, words, variables);
        endings.push(() => running.stop());
        const larder = accessTo(running, home, (ending) => endings.push(ending));
        /** Starts Larder again on its port. The page stays open, and has to reconnect by itself. */
        async function restart() {
          await running.stop();
          await expect(page.getByText('Larder does not answer. This page')).toBeVisible();
          const next = await start(['--port', new URL(running.url).port]);
          await expect(page.getByText('Larder does not answer. This page')).toBeHidden();
          return next;
        }
        return {
          running,
          files,
          root,
          variables,
          goTo,
          restart,
          ...larder,
          ...(await larder.connect()),
        };
      }

      /** Opens a screen, and then one of its tabs. */
      async function goTo(screen, tab) {
        await page.getByRole('navigation').getByRole('link', { name: screen }).click();
        if (tab)
          await page.locator('.screen-head').getByRole('link', { name: tab, exact: true }).click();
      }

      const larder = await start(args);
      await page.goto(larder.running.signInUrl);
      return larder;
    });

    for (const ending of endings.toReversed()) await ending();
    expect(faults).toEqual([]);
  },
});
