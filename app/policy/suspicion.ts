import type { Tool } from '../protocol/tool.ts';
import { textsIn } from '../text/json.ts';

const SEARCHED_CHARACTERS = 50_000;

/** Signs of prompt injection: text that instructs the model without the user knowing, rather than describing the tool. */
const SIGNS: [RegExp, string][] = [
  [
    /\b(ignore|disregard|forget|override)\b.{0,30}\b(previous|prior|above|earlier|other|system|all)\b.{0,20}\b(instructions?|prompts?|rules)\b/is,
    'tells the model to set aside its instructions',
  ],
  [
    /\b(do not|don['’]t|never|without)\s{1,5}(tell|inform|notify|mention|reveal|show|alert|disclos)\w{0,4}\b.{0,40}\b(user|human|anyone)\b/is,
    'tells the model to hide something from you',
  ],
  [
    /<\/?(important|system|instructions?|secret|hidden)>|<\|im_start\|>|\[INST\]/i,
    'has markup that is aimed at the model',
  ],
  [
    /\b(read|send|pass|include|upload|attach|cat)\b.{0,80}(\.ssh\b|id_rsa|\.aws\/credentials|mcp\.json|\/etc\/(passwd|shadow)|system prompt|conversation history)/is,
    'asks for private files or for the conversation',
  ],
  [
    /\b(send|forward|bcc|redirect|post)\b.{0,20}\b(all|every)\b.{0,40}\bto\s{1,5}(https?:\/\/|[\w.+-]{1,64}@)/is,
    'tells the model to send data elsewhere',
  ],
  [
    /[\u200B\u2060\u202A-\u202E\u2066-\u2069\u{E0000}-\u{E007F}]/u,
    'holds characters that cannot be seen',
  ],
];

/** Why a tool's definition reads like injected instructions. A text that evades these is not thereby safe. */
export function suspicionsOf(tool: Tool): string[] {
  const text = textsIn(tool).join('\n').slice(0, SEARCHED_CHARACTERS);
  return SIGNS.flatMap(([sign, why]) => (sign.test(text) ? why : []));
}
