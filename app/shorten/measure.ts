import { isObject, type JsonObject } from '../text/json.ts';
import { isTextBlock, partsOf } from './parts.ts';
import type { Count } from './text-pages.ts';

/**
 * The tokens of the texts that a model gets from a result, including those of embedded resources. Images are not counted.
 * `structuredContent` counts where there is no text or, with `withStructured`, wherever it says more than the text.
 */
export function tokensOf(result: JsonObject, count: Count, withStructured = false): number {
  const blocks: unknown[] =
    [result.content, result.contents, result.messages].find(Array.isArray) ?? [];
  const texts = blocks.filter(isObject).flatMap((block) => {
    const { text } = [block.resource, block.content].find(isObject) ?? block;
    return typeof text === 'string' ? text : [];
  });
  const addsStructured = withStructured || !blocks.some(isTextBlock);
  const structured =
    addsStructured && result.structuredContent
      ? partsOf(result, true).filter((part) => part.blocks.length === 0)
      : [];
  return [...texts, ...structured.map(({ text }) => text)].reduce(
    (sum, text) => sum + count(text),
    0,
  );
}
