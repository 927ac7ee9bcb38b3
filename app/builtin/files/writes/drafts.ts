import { setImmediate as nextTurn } from 'node:timers/promises';
import { roundTrips } from '../../../text/code-pages.ts';
import type { OnDisk } from '../disk.ts';
import type { TextFile } from '../encodings/decode.ts';
import {
  encodeAddition,
  encodeSplices,
  encodeWhole,
  newFileIn,
  type Encoded,
} from '../encodings/encode.ts';
import type { Edited } from '../jobs/edit.ts';
import { lineEndingOf, withLineEnding } from '../line-endings.ts';

/** What a write is to put in a file, in the file's own encoding. */
export interface Draft {
  kind: 'replace' | 'append';
  /** The whole new content, or what is appended. */
  bytes: Buffer;
  /** The file's text afterwards. For a file that is too long to read whole, only what is appended. */
  text: string;
  encoding: string;
  /** What the answer says about the formatter, the encoding and stray bytes. */
  remarks: { formatted?: boolean; note?: string; guessed_encoding?: string; warning?: string };
}

/** Runs the file's formatter on a text. */
export type Format = (text: string) => Promise<{ text: string } | { whyNot: string }>;

type Formatted = Pick<Draft, 'text'> & Pick<Draft['remarks'], 'formatted' | 'note'>;

/** `named` is the encoding that the caller gave. */
export async function replacementDraft(
  before: OnDisk | undefined,
  content: string,
  named: string | undefined,
  format: Format | undefined,
): Promise<Draft> {
  const old = before?.kind === 'binary' ? undefined : before;
  const keepsEncoding = old && (!named || named === old.encoding);
  const form = keepsEncoding ? { ...old, guessed: old.guessed && !named } : newFileIn(named);
  const wanted = withLineEnding(content, old && lineEndingOf(old.text));
  const result = await formattedBy(format, form, wanted);
  await nextTurn();
  return draftOf('replace', form, result, encodeWhole(form, result.text));
}

export async function editDraft(
  before: TextFile,
  { text, splices }: Edited,
  format: Format | undefined,
): Promise<Draft> {
  const { bytes } = before;
  // What a formatter returns is encoded as a whole.
  const formatSafely: Format | undefined =
    format && bytes && !roundTrips({ ...before, bytes })
      ? async () => ({
          whyNot: `Formatting would change bytes that do not round-trip in ${before.encoding}`,
        })
      : format;
  const result = await formattedBy(formatSafely, before, text);
  await nextTurn();
  const encoded =
    result.text === text ? encodeSplices(before, splices, text) : encodeWhole(before, result.text);
  return draftOf('replace', before, result, encoded);
}

/**
 * A formatter needs the whole text, but an append never rewrites what the file holds. So the formatter's result is
 * used only if it begins with the file's text as it is.
 */
export async function appendDraft(
  before: OnDisk | undefined,
  content: string,
  named: string | undefined,
  format: Format | undefined,
): Promise<Draft> {
  if (!before) return replacementDraft(before, content, named, format);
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
  const result = await formattedBy(formatEnd, before, wanted);
  await nextTurn();
  // Of a long file only the start was read, so its bytes say nothing about what the addition will follow.
  const form = before.kind === 'long' ? { ...before, bytes: undefined } : before;
  return draftOf('append', before, result, encodeAddition(form, result.text.slice(old.length)));
}

function draftOf(
  kind: Draft['kind'],
  { encoding, guessed }: TextFile,
  { text, ...formatting }: Formatted,
  { bytes, warning }: Encoded,
): Draft {
  const remarks = { ...formatting, guessed_encoding: guessed ? encoding : undefined, warning };
  return { kind, bytes, text, encoding, remarks };
}

async function formattedBy(
  format: Format | undefined,
  { guessed }: TextFile,
  text: string,
): Promise<Formatted> {
  if (!format) return { text };
  if (guessed)
    return {
      text,
      formatted: false,
      note: 'A file is not formatted while its encoding is a guess. Give encoding',
    };
  const outcome = await format(text);
  if (!('text' in outcome)) return { text, formatted: false, note: outcome.whyNot };
  return { text: withLineEnding(outcome.text, lineEndingOf(text)), formatted: true };
}
