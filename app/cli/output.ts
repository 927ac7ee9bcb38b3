import { createInterface } from 'node:readline/promises';
import type { CommonOptions } from './control.ts';

/**
 * Prints lines with control characters replaced. Much of the text comes from servers and files, and must not be able to
 * send escape sequences to the terminal.
 */
export function say(...lines: string[]): void {
  for (const line of lines) console.log(line.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD'));
}

/** Prints `data` for --json, and otherwise what `lines` gives. */
export function report({ json }: CommonOptions, data: unknown, lines: () => string[]): void {
  if (json) console.log(JSON.stringify(data, undefined, 2));
  else say(...lines());
}

export function table(rows: (string | number)[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => String(cell).replace(/\s+/g, ' ')));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** Without a terminal, the answer is no. */
export async function askYesOrNo(question: string): Promise<boolean> {
  if (!process.stdin.isTTY) return false;
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const answer = await terminal.question(`${question} [y/N] `).finally(() => terminal.close());
  return /^y(es)?$/i.test(answer.trim());
}
