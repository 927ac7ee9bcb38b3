import { setTimeout as delay } from 'node:timers/promises';
import type { FilesView, SettingsView } from '../api/contract.ts';
import { Refusal } from '../runtime/errors.ts';
import { withControl, type CommonOptions, type Control } from './control.ts';
import { report, say } from './output.ts';

export interface ModelOptions extends CommonOptions {
  remove?: boolean;
}

const POLL_MS = 200;
/** Where no terminal can redraw a line, progress is printed in steps of this many megabytes. */
const STEP_MB = 5;

/** Downloads the local model and has `search` use it, or deletes it. */
export function model(options: ModelOptions): Promise<void> {
  return withControl(options, async (control) => {
    if (options.remove) {
      await control.request('DELETE', ['files', 'model']);
      return report(options, { installed: false }, () => ['The model has been deleted.']);
    }
    const { source } = (await control.request<SettingsView>('GET', ['settings'])).embeddings;
    const { downloading } = await control.request<{ downloading: boolean }>('POST', [
      'files',
      'model',
    ]);
    if (downloading && !options.json) say(`Downloading from ${source}`);
    const { roots } = await followDownload(control, options);
    report(options, { installed: true, source }, () => [
      'The model is installed, and "search" ranks by meaning too.',
      roots.length > 0
        ? 'Files are embedded in the background while Larder runs.'
        : 'Add a root folder in "larder open", under Entries, Files, so that there is something to search.',
    ]);
  });
}

async function followDownload(control: Control, { json }: CommonOptions): Promise<FilesView> {
  const { isTTY } = process.stdout;
  for (let shown = -1; ; await delay(POLL_MS)) {
    const view = await control.request<FilesView>('GET', ['files'], { query: { limit: 1 } });
    const { download } = view.model;
    if (!download || download.error) {
      if (isTTY && shown >= 0) say('');
      if (download) throw new Refusal('conflict', `The model was not installed: ${download.error}`);
      return view;
    }
    const [done = 0, total] = [download.bytes, download.total].map(
      (bytes) => bytes && Math.round(bytes / 2 ** 20),
    );
    const step = Math.floor(done / (isTTY ? 1 : STEP_MB));
    if (json || step === shown) continue;
    shown = step;
    const line = total ? `${done} of ${total} MB` : `${done} MB`;
    process.stdout.write(isTTY ? `\r${line.padEnd(16)}` : `${line}\n`);
  }
}
