import { readRequestBody } from '@modelcontextprotocol/server';
import { messageOf, Refusal } from '../errors.ts';
import { parseJson } from '../json.ts';
import { MAX_MESSAGE_BYTES } from '../product.ts';

export async function readJson(request: Request): Promise<unknown> {
  const body = await readRequestBody(request, MAX_MESSAGE_BYTES);
  if (body.tooLarge) {
    throw new Refusal(
      'oversized',
      `The body is over the limit of ${MAX_MESSAGE_BYTES / 2 ** 20} MB`,
    );
  }
  try {
    return parseJson(body.text);
  } catch (error) {
    throw new Refusal('invalid', `The body is not JSON: ${messageOf(error)}`);
  }
}
