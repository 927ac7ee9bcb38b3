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

/**
 * Whether a list of globs allows a thing, which may go by several names. A glob with a leading `!` excludes, wherever it
 * is in the list. A list of nothing but exclusions allows everything else.
 */
export function isAllowedBy(globs: string[], ...names: string[]): boolean {
  const matches = (glob: string) => names.some((name) => matchesGlob(glob, name));
  if (globs.some((glob) => isExclusion(glob) && matches(glob.slice(1)))) return false;
  const included = globs.filter((glob) => !isExclusion(glob));
  return included.length > 0 ? included.some(matches) : globs.length > 0;
}

/**
 * Whether a list of globs denies a name. The last glob that matches decides, and one with a leading `!` makes an
 * exception. A list that starts with an exception denies everything else.
 */
export function isDeniedBy(globs: string[], name: string): boolean {
  const last = globs.findLast((glob) => matchesGlob(glob.replace(/^!/, ''), name));
  return last === undefined ? isExclusion(globs[0] ?? '') : !isExclusion(last);
}

export function isExclusion(glob: string): boolean {
  return glob.startsWith('!');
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
