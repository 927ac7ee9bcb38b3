import { NOT_DATA, Scanner } from './scanner.ts';
import { stringIn, type Tree } from './tree.ts';

const STRING = /'[^'\\\n]*(?:\\.[^'\\\n]*)*'|"[^"\\\n]*(?:\\.[^"\\\n]*)*"/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\w.])/y;
const NAME = /-?[A-Za-z_][\w.]*/y;
const KEYWORD = /[a-z_]+=/y;
const WORDS = new Map([
  ['None', 'null'],
  ['True', 'true'],
  ['False', 'false'],
]);
const ESCAPES: Partial<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

/**
 * Reads Python's `repr` of rows, as database servers written in Python return them. Decimals keep their digits, and dates
 * and times become ISO 8601. Any other object, such as a `timedelta`, becomes a string with its `repr`.
 */
export class PythonScanner extends Scanner {
  protected scalar(depth: number): Tree {
    const string = this.match(STRING);
    if (string !== undefined) return JSON.stringify(unescaped(string.slice(1, -1)));
    const start = this.at;
    const number = this.match(NUMBER);
    if (number !== undefined) return number;
    if (this.take('(')) return this.#arguments(depth).values;
    const name = this.match(NAME);
    if (name === undefined) throw NOT_DATA;
    const source = () => JSON.stringify(this.text.slice(start, this.at));
    if (name === 'b' && this.match(STRING) !== undefined) return source();
    if (this.text[this.at] === '(' && this.take('('))
      return converted(name, this.#arguments(depth)) ?? source();
    // Any other bare name would make this code, not data.
    if (!WORDS.has(name) && !/^(nan|-?inf|datetime\.timezone\.utc)$/.test(name)) throw NOT_DATA;
    return WORDS.get(name) ?? source();
  }

  protected name(): string {
    const string = this.match(STRING);
    if (string === undefined) throw NOT_DATA;
    return unescaped(string.slice(1, -1));
  }

  /** A call's arguments, or a tuple's items, which may end in a comma. */
  #arguments(depth: number): Arguments {
    const read: Arguments = { values: [], keywords: new Map() };
    while (!this.take(')')) {
      const keyword = this.match(KEYWORD);
      const value = this.value(depth + 1);
      if (keyword) read.keywords.set(keyword.slice(0, -1), value);
      else read.values.push(value);
      if (!this.take(',') && this.text[this.at] !== ')') throw NOT_DATA;
    }
    return read;
  }
}

interface Arguments {
  values: Tree[];
  keywords: Map<string, Tree>;
}

function unescaped(body: string): string {
  return body.replace(
    /\\(x[\da-f]{2}|u[\da-f]{4}|U00(?:0[\da-f]|10)[\da-f]{4}|.)/g,
    (_, code: string) => {
      if (code.length > 1) return String.fromCodePoint(Number.parseInt(code.slice(1), 16));
      // `repr` writes no other escape.
      if (!/[nrt\\'"]/.test(code)) throw NOT_DATA;
      return ESCAPES[code] ?? code;
    },
  );
}

/** The JSON for a call such as `Decimal('1.50')`. Undefined where there is none that says exactly the same. */
function converted(name: string, { values, keywords }: Arguments): Tree | undefined {
  const [first] = values;
  const text = values.length === 1 && keywords.size === 0 ? stringIn(first) : undefined;
  if (name === 'Decimal') return /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text ?? '') ? text : undefined;
  if (name === 'UUID') return text === undefined ? undefined : first;

  const zone = keywords.has('tzinfo') ? zoneOf(stringIn(keywords.get('tzinfo'))) : '';
  const numbers = values.filter((own) => typeof own === 'string' && /^\d+$/.test(own)).map(String);
  if (zone === undefined || keywords.size > (zone ? 1 : 0) || numbers.length < values.length)
    return undefined;
  const [date, { length }] = [dateOf(numbers), numbers];
  if (name === 'datetime.date' && length === 3 && !zone) return `"${date}"`;
  if (name === 'datetime.time' && length >= 2 && length <= 4) return `"${timeOf(numbers)}${zone}"`;
  if (name === 'datetime.datetime' && length >= 5 && length <= 7)
    return `"${date}T${timeOf(numbers.slice(3))}${zone}"`;
  return undefined;
}

function dateOf([year = '', month = '', day = '']: string[]): string {
  return `${year.padStart(4, '0')}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
}

function timeOf([hour = '', minute = '', second = '', microsecond]: string[]): string {
  const whole = [hour, minute, second].map((part) => part.padStart(2, '0')).join(':');
  return microsecond === undefined ? whole : `${whole}.${microsecond.padStart(6, '0')}`;
}

/** `Z` for UTC, and a named zone in brackets, as in RFC 9557. */
function zoneOf(source = ''): string | undefined {
  if (source === 'datetime.timezone.utc') return 'Z';
  const key = /^zoneinfo\.ZoneInfo\(key='([\w/+-]+)'\)$/.exec(source)?.[1];
  return key === 'UTC' || key === 'Etc/UTC' ? 'Z' : key && `[${key}]`;
}
