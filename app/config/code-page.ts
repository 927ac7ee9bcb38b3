import { writeFileSync } from 'atomically';
import { encodeText } from '../text/text-file.ts';

const encode = (text: string) => encodeText({ text, encoding: 'windows-1252', marked: false });

/**
 * Saves JSON to a file that was not Unicode, and was therefore read as Windows-1252. Encoding it the same way restores
 * the original bytes whatever the real code page was. Saving as UTF-8 would make a wrong guess permanent.
 */
export function saveInCodePage(path: string, json: string): void {
  const escaped = json.replace(/[\u0080-\uFFFF]/g, (character) => {
    try {
      encode(character);
      return character;
    } catch {
      return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    }
  });
  writeFileSync(path, encode(escaped), { mode: 0o600 });
}
