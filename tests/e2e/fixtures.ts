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
      const running = await RunningLarder.start(home, args, {
        HOME: files,
        XDG_CONFIG_HOME: '',
        CODEX_HOME: '',
        CLAUDE_CONFIG_DIR: '',
        ...env,
      });
      endings.push(
        () => [home, root].forEach((path) => rmSync(path, { recursive: true })),
        () => running.stop(),
      );
      const larder = accessTo(running, home, (ending) => endings.push(ending));
      await page.goto(running.signInUrl);
      const goTo = (name) => page.getByRole('navigation').getByRole('link', { name }).click();
      return { running, files, root, goTo, ...larder, ...(await larder.connect()) };
    });

    for (const ending of endings.toReversed()) await ending();
    expect(faults).toEqual([]);
  },
});
