export const numbered = (count) =>
  Array.from({ length: count }, (_, n) => `const line${n + 1} = ${n + 1};\n`).join('');

const utf16 = (text) => Buffer.from(text, 'utf16le');

/** The bytes of a text, as various editors save it. */
export const FORMS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16LE': (text) => utf16(`\uFEFF${text}`),
  'UTF-16BE': (text) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16LE without a mark': utf16,
  'Windows-1252': (text) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1'),
};
