// Gives a model the parts of a whole result that its short form lacks.
import { JSONPathEnvironment, type JSONValue } from 'json-p3';
import { messageOf, Refusal } from '../runtime/errors.ts';
import type { JsonObject } from '../text/json.ts';
import { footerOf, budgetOf, PAGE_TOOL } from './notes.ts';
import { partsOf } from './parts.ts';
import { pagesOfText, type Count } from './text-pages.ts';
import { jsonOf, jsonPathOf, stringIn, valueAt, type Path, type Tree } from './tree.ts';

const MAX_ANSWER_CHARACTERS = 8 * 1024 * 1024;
const EXCERPT_CHARACTERS = 300;
const jsonPath = new JSONPathEnvironment({ maxRecursionDepth: 100 });

export interface Question {
  handle: string;
  /** A JSONPath. With neither this nor `search`, the answer is the result as the server gave it. */
  path?: string;
  search?: string;
  page: number;
  /** 0 for no cap. */
  maxTokens: number;
}

/** Throws a `Refusal` for a bad path or page. */
export function lookUp(result: JsonObject, question: Question, count: Count): string {
  const { handle, path, search, page, maxTokens } = question;
  const parts = partsOf(result, true);
  const data = parts.flatMap(({ found }) => (found ? [found.data] : []));
  const root = data.length > 1 ? data : data[0];
  const isWhole = path === undefined && search === undefined;
  const answer = isWhole ? parts.map(({ text }) => text).join('\n') : answerFrom(root, question);
  const pages = maxTokens ? pagesOfText(answer, budgetOf(maxTokens), count) : [answer];
  const text = pages[page - 1];
  if (text === undefined) throw new Refusal('invalid', `The answer has only ${pages.length} pages`);
  if (pages.length === 1) return text;
  if (isWhole || page === pages.length) return text + footerOf(handle, page, pages.length);
  return `${text}\n[Page ${page} of ${pages.length}. For more, call ${PAGE_TOOL} in the same way with page ${page + 1}.]`;
}

function answerFrom(root: Tree | undefined, { path, search }: Question): string {
  if (root === undefined)
    throw new Refusal('invalid', 'This result is text, not data, so use page or search');
  const places = path === undefined ? [[]] : placesOf(root, path);
  if (search !== undefined) {
    const wanted = search.toLowerCase();
    const lines = places.flatMap((own) => [...matchesIn(valueAt(root, own) ?? '', own, wanted)]);
    return lines.join('\n') || `${JSON.stringify(search)} is not in the result.`;
  }
  const [only, other] = places;
  if (!only) throw new Refusal('missing', `Nothing is at ${path}. ${outlineOf(root)}`);
  if (!other) return jsonOf(valueAt(root, only) ?? '');
  let answer = '';
  for (const place of places) {
    answer += `\n${jsonPathOf(place)}: ${jsonOf(valueAt(root, place) ?? '')}`;
    if (answer.length > MAX_ANSWER_CHARACTERS)
      throw new Refusal('oversized', 'The path selects over 8 MB. Use a narrower one');
  }
  return answer.slice(1);
}

/** The library finds the places, and the values are then taken from the tree, which has every digit. */
function placesOf(root: Tree, path: string): Path[] {
  try {
    const { nodes } = jsonPath.query(path, JSON.parse(jsonOf(root)) as JSONValue);
    return nodes.map(({ location }) => location);
  } catch (error) {
    throw new Refusal(
      'invalid',
      `The path is not a JSONPath such as $.items[0].url: ${messageOf(error)}`,
    );
  }
}

/** A line for each value whose text or name holds `wanted`, in any letter case. */
function* matchesIn(tree: Tree, path: Path, wanted: string): Generator<string> {
  if (typeof tree !== 'string') {
    for (const [step, inner] of tree.entries()) yield* matchesIn(inner, [...path, step], wanted);
    return;
  }
  const text = stringIn(tree) ?? tree;
  const at = text.toLowerCase().indexOf(wanted);
  const name = path.at(-1);
  if (at < 0 && !(typeof name === 'string' && name.toLowerCase().includes(wanted))) return;
  const from = Math.max(0, at - EXCERPT_CHARACTERS / 3);
  const excerpt = () =>
    `part of it: ${JSON.stringify(text.slice(from, from + EXCERPT_CHARACTERS))}`;
  yield `${jsonPathOf(path)}: ${text.length > EXCERPT_CHARACTERS ? excerpt() : tree}`;
}

function outlineOf(root: Tree): string {
  if (typeof root === 'string') return '';
  return Array.isArray(root)
    ? `$ is a list of ${root.length}, from $[0]`
    : `$ has ${[...root.keys()].slice(0, 30).join(', ')}`;
}
