import { setImmediate as nextTurn } from 'node:timers/promises';
import { encodeKeepingStrayBytes, strayBytesWarning } from '../../../text/stray-bytes.ts';
import { encodeText } from '../../../text/text-file.ts';
import type { OnDisk, TextFile } from '../disk.ts';
import { lineEndingOf, withLineEnding } from '../line-endings.ts';

const NEW_FILE: TextFile = { text: '', encoding: 'utf-8', marked: false };

/** What a write is to put in a file, in the file's own encoding. */
export interface Draft {
  kind: 'replace' | 'append';
  /** The whole new content, or what is appended. */
  bytes: Buffer;
  /** The file's text afterwards. For a file that is too long to read whole, only what is appended. */
  text: string;
  /** What the answer says about the formatter and about stray bytes. */
  remarks: { formatted?: boolean; note?: string; warning?: string };
}

/** Runs the file's formatter on a text. */
export type Format = (text: string) => Promise<{ text: string } | { whyNot: string }>;

export async function replacementDraft(
  before: OnDisk | undefined,
  wanted: string,
  format: Format | undefined,
): Promise<Draft> {
  const form = before && before.kind !== 'binary' ? before : NEW_FILE;
  const { text, ...formatting } = await formattedBy(format, wanted);
  await nextTurn();
  const plain = encodeText({ ...form, text });
  const { bytes, ...strays } = form.stray
    ? encodeKeepingStrayBytes(plain.toString(), form.stray)
    : { bytes: plain };
  const remarks = { ...formatting, warning: strayBytesWarning(strays) };
  return { kind: 'replace', bytes, text, remarks };
}

/**
 * A formatter needs the whole text, but an append never rewrites what the file holds. So the formatter's result is
 * used only if it begins with the file's text as it is.
 */
export async function appendDraft(
  before: OnDisk | undefined,
  content: string,
  format: Format | undefined,
): Promise<Draft> {
  if (!before) return replacementDraft(before, content, format);
  if (before.kind === 'binary') throw new Error('it is not a text file');
  const old = before.kind === 'text' ? before.text : '';
  const wanted = old + withLineEnding(content, lineEndingOf(before.text));
  const formatEnd: Format | undefined =
    format &&
    (async (whole) => {
      if (before.kind === 'long') return { whyNot: 'The file is too long to format' };
      const outcome = await format(whole);
      if (!('text' in outcome) || outcome.text.startsWith(old)) return outcome;
      return {
        whyNot:
          'The formatter would change the text that the file already has, which an append never does. To format all of it, use edit with auto_format',
      };
    });
  const { text, ...formatting } = await formattedBy(formatEnd, wanted);
  await nextTurn();
  const { encoding, stray } = before;
  const bytes = encodeText({ encoding, marked: false, text: text.slice(old.length) });
  const warning = stray && strayBytesWarning(encodeKeepingStrayBytes(stray.text, stray));
  return { kind: 'append', bytes, text, remarks: { ...formatting, warning } };
}

async function formattedBy(
  format: Format | undefined,
  text: string,
): Promise<{ text: string; formatted?: boolean; note?: string }> {
  if (!format) return { text };
  const outcome = await format(text);
  if (!('text' in outcome)) return { text, formatted: false, note: outcome.whyNot };
  return { text: withLineEnding(outcome.text, lineEndingOf(text)), formatted: true };
}
