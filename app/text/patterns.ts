import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';

/** Compiled patterns. Patterns and globs from the settings run on RE2, whose time is linear in the text's length. */
const compiled = new LRUCache<string, RE2JS>({ max: 2000 });

/** Compiles a regular expression, with caching. Throws the syntax error if `source` is not valid RE2. */
export function expressionOf(source: string): RE2JS {
  const expression = compiled.get(source) ?? RE2JS.compile(source);
  compiled.set(source, expression);
  return expression;
}

/** A glob that matches this name and no other. */
export function literalGlob(name: string): string {
  return name.replace(/[\\*?[\]{}!]/g, '\\$&');
}

/** Supports `*`, `?`, `[a-z]`, `{a,b}`, a leading `!` and `\`. Names are not paths, so `*` also matches slashes. */
export function matchesGlob(glob: string | undefined, name: string): boolean {
  if (glob === undefined || glob === name) return true;
  if (!/[\\*?[{!]/.test(glob)) return false;
  const negated = glob.startsWith('!');
  try {
    return expressionOf(`(?s)${sourceOf(glob.slice(Number(negated)))}`).matches(name) !== negated;
  } catch {
    // A malformed glob, such as one with an unclosed brace, matches only its own text, which was checked above.
    return false;
  }
}

function sourceOf(glob: string): string {
  let depth = 0;
  return glob.replace(/\\[^]|\[[!^]?[^\]]{1,200}\]|[^]/gu, (part) => {
    if (part === '*' || part === '?') return part === '*' ? '.*' : '.';
    if (part === '{') return (depth++, '(?:');
    if (part === ',' && depth > 0) return '|';
    if (part === '}' && depth > 0) return (depth--, ')');
    if (part.length > 2 && part.startsWith('[')) return part.replace(/^\[!/, '[^');
    return RE2JS.quote(part.length > 1 ? part.replace(/^\\/, '') : part);
  });
}
