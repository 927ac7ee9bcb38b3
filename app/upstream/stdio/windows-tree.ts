import { execFile } from 'node:child_process';
import { join } from 'node:path';

const LIST_MS = 15_000;
/** One line for each process: when it began, in milliseconds since 1970, its parent's id, and its own. */
const LIST_SCRIPT =
  "Get-CimInstance Win32_Process -Filter 'ProcessId > 4' | ForEach-Object { '{0} {1} {2}' -f ([DateTimeOffset]$_.CreationDate).ToUnixTimeMilliseconds(), $_.ParentProcessId, $_.ProcessId }";

/** A server's process id, and the period in which the server had it. Windows reuses process ids quickly. */
export interface Lifetime {
  pid: number;
  from: number;
  to: number;
}

export interface ListedProcess {
  pid: number;
  parent: number;
  startedAt?: number;
}

/** Kills the children of processes that have exited. `taskkill` alone finds a tree only while its root is alive. */
export async function endOrphansOf(parents: Lifetime[]): Promise<void> {
  await killTrees(childrenOf(parents, await listProcesses()));
}

export function childrenOf(parents: Lifetime[], all: ListedProcess[]): number[] {
  return all.flatMap(({ pid, parent, startedAt }) =>
    parents.some(
      (own) =>
        own.pid === parent &&
        (startedAt ?? own.from) >= own.from &&
        (startedAt ?? own.to) <= own.to,
    )
      ? pid
      : [],
  );
}

export async function killTrees(pids: number[]): Promise<void> {
  for (const pid of pids) await outputOf('taskkill.exe', ['/pid', String(pid), '/t', '/f']);
}

/**
 * Tries PowerShell, and then wmic in case PowerShell is missing or blocked. The last form is for Wine,
 * whose wmic has no creation times.
 */
async function listProcesses(): Promise<ListedProcess[]> {
  const ways: [string, string[]][] = [
    [
      'WindowsPowerShell/v1.0/powershell.exe',
      ['-NoProfile', '-NonInteractive', '-Command', LIST_SCRIPT],
    ],
    ['wbem/wmic.exe', ['process', 'get', 'CreationDate,ParentProcessId,ProcessId']],
    ['wbem/wmic.exe', ['process', 'get', 'ParentProcessId,ProcessId']],
  ];
  for (const [program, args] of ways) {
    const listed = parseProcesses(await outputOf(program, args));
    if (listed.length > 0) return listed;
  }
  return [];
}

/** wmic writes UTF-16 to some pipes, which reads as digits with NULs between them. */
export function parseProcesses(text: string): ListedProcess[] {
  const rows = text.replaceAll('\0', '').matchAll(/^ *(?:([\d.+-]+) +)?(\d+) +(\d+)\s*?$/gm);
  return Array.from(rows, ([, time, parent, pid]) => ({
    pid: Number(pid),
    parent: Number(parent),
    startedAt: time ? timeOf(time) : undefined,
  }));
}

/** Milliseconds, or wmic's local time with its offset in minutes, as in `20260131235959.123456+060`. */
function timeOf(text: string): number {
  const [, year, month, day, hour, minute, second, offset] =
    /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d\.\d{3})\d*([+-]\d+)$/.exec(text) ?? [];
  return offset
    ? Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`) - Number(offset) * 60_000
    : Number(text);
}

/**
 * Runs a System32 program and returns its output, which is empty if it cannot run. It uses the full path, as Windows
 * would otherwise look in the current folder first.
 */
function outputOf(program: string, args: string[]): Promise<string> {
  const path = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', program);
  return new Promise((resolve) => {
    execFile(path, args, { windowsHide: true, timeout: LIST_MS }, (_error, output) =>
      resolve(output),
    );
  });
}
