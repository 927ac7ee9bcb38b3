import { editJson } from '../config/json-edit.ts';
import type { JsonObject } from '../text/json.ts';
import { checked, valueAt } from './rewrite.ts';
import { parseSyntax, type Format } from './syntax.ts';

/** Adds a server's entry beside the others in a client's file, or removes it if `entry` is undefined. */
export function withEntry(
  text: string,
  format: Format,
  path: string[],
  entry: JsonObject | undefined,
): string {
  const syntax = parseSyntax(text, format);
  const [above, name = ''] = [path.slice(0, -1), path.at(-1)];
  const servers = valueAt(syntax.value, above) ?? {};
  if (entry) servers[name] = entry;
  else delete servers[name];
  if (format === 'json')
    return checked(editJson(text, { path, value: entry }), format, syntax.value);

  const eol = text.includes('\r\n') ? '\r\n' : '\n';
  if (entry) {
    const header = path.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join('.');
    const lines = Object.entries(entry).map(([key, value]) => syntax.write(key, value));
    const table = [text.endsWith('\n') ? '' : eol, `[${header}]`, ...lines, ''].join(eol);
    return checked(text + table, format, syntax.value);
  }
  const without = syntax
    .membersAt(above)
    .filter(({ key }) => key === name)
    .reduceRight(
      (rest, { start, end }) => rest.slice(0, start) + rest.slice(end).replace(/^[ \t]*\r?\n/, ''),
      text,
    );
  return checked(without, format, syntax.value);
}
