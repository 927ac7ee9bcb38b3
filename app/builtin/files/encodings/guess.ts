import { detect } from 'jschardet';
import { decodeCodePage, encodingNamed } from '../../../text/code-pages.ts';
import { isMostlyUtf8 } from '../../../text/stray-bytes.ts';

const WESTERN = 'windows-1252';
const MULTI_BYTE = ['gb18030', 'cp932', 'euc-jp', 'big5', 'cp949'];
/** The code pages in common use. Allowing the rare ones too makes the guesses for short files worse. */
const CANDIDATES = [
  ...MULTI_BYTE,
  ...Array.from({ length: 9 }, (_, digit) => `windows-125${digit}`),
  'koi8-r',
  'koi8-u',
  'cp866',
  'cp874',
  'iso-8859-2',
  'iso-8859-5',
  'iso-8859-7',
];
/** Below this confidence, the detector has seen too little to tell one language from another. */
const WEAK = 0.05;
const FEW_BYTES = 2;
const LINES_TO_HALVE = 8;

/**
 * Guesses the encoding of bytes that are not valid UTF-8, from some lines of them, given as Latin-1. Returns `utf-8`
 * for UTF-8 with a few stray bytes.
 */
export function guessEncoding(lines: string[]): string {
  const sample = lines.join('\n');
  const bytes = Buffer.from(sample, 'latin1');
  const { encoding, confidence, isMultiByte } = likeliest(lines);
  if (isMostlyUtf8(bytes) && !(isMultiByte && confidence >= WEAK)) return 'utf-8';
  // A lone accented letter or a © sign fits most code pages, and then the commonest is the best guess.
  const isWeak = confidence < WEAK || bytes.filter((byte) => byte > 0x7f).length <= FEW_BYTES;
  if (isWeak && !/[\x80-\xFF]{2}/.test(sample)) return WESTERN;
  if (decodeCodePage(bytes, encoding) === decodeCodePage(bytes, WESTERN)) return WESTERN;
  // GB18030 is GBK with four-byte characters added, which a program that expects GBK cannot read.
  return encoding === 'gb18030' && !/([\x81-\xFE]\d){2}/.test(sample) ? 'gbk' : encoding;
}

/** One damaged character makes the detector rule out a multi-byte code page, so each half is also tried alone. */
function likeliest(lines: string[]): ReturnType<typeof detectIn> {
  const middle = lines.length >> 1;
  const halves = lines.length < LINES_TO_HALVE ? [] : [lines.slice(0, middle), lines.slice(middle)];
  return halves
    .map(detectIn)
    .filter(({ isMultiByte }) => isMultiByte)
    .reduce((best, own) => (own.confidence > best.confidence ? own : best), detectIn(lines));
}

function detectIn(lines: string[]) {
  const found = detect(Buffer.from(`${lines.join('\n')}\n`, 'latin1'), {
    detectEncodings: CANDIDATES,
  });
  const label = found.encoding?.toLowerCase() ?? WESTERN;
  return {
    encoding: encodingNamed(label) ?? WESTERN,
    confidence: found.confidence,
    isMultiByte: MULTI_BYTE.includes(label),
  };
}
