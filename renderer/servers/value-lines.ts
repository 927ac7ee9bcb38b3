import type { ServerDocument } from '../../app/api/contract.ts';

type Pairs = ServerDocument['env'];

/** A value as one line of a text field. One that a plain line would change, such as an empty one, is a JSON string. */
function writeValue(value: string): string {
  return /^$|^["\s]|\s$|\p{Cc}/u.test(value) ? JSON.stringify(value) : value;
}

function readValue(line: string): string {
  try {
    return line.startsWith('"') ? (JSON.parse(line) as string) : line;
  } catch {
    // It only begins with a quote, as a shell command may.
    return line;
  }
}

function filledLines(text: string): string[] {
  return text.split('\n').flatMap((line) => line.trim() || []);
}

export function writeArguments(args: ServerDocument['args'] = []): string {
  return args.map((arg) => writeValue(String(arg))).join('\n');
}

export function readArguments(text: string): string[] {
  return filledLines(text).map(readValue);
}

export function writePairs(pairs: Pairs, separator: string): string {
  return Object.entries(pairs ?? {})
    .map(([name, value]) => `${name}${separator}${writeValue(String(value))}`)
    .join('\n');
}

/** The name and value on each line. A line that has no name gives undefined. */
export function pairsIn(text: string, separator: string): ([string, string] | undefined)[] {
  return filledLines(text).map((line) => {
    const at = line.indexOf(separator);
    return at < 1 ? undefined : [line.slice(0, at).trim(), readValue(line.slice(at + 1).trim())];
  });
}

export function readPairs(text: string, separator: string, label: string): Pairs {
  const pairs = pairsIn(text, separator).map((pair, index) => {
    if (pair) return pair;
    throw new Error(
      `${label}, line ${index + 1}: expected a name, then “${separator}”, then its value.`,
    );
  });
  return Object.fromEntries(pairs);
}
