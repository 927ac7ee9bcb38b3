import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { promisify } from 'node:util';

const LIST_MS = 1500;
const WINDOWS_LIST_MS = 15_000;
const WINDOWS_SCRIPT =
  "Get-CimInstance Win32_Process | ForEach-Object { '{0} {1} 0 {2}' -f $_.ProcessId, $_.ParentProcessId, [math]::Round($_.WorkingSetSize / 1024) }";

export interface RunningProcess {
  pid: number;
  parent: number;
  /** Its process group. 0 on Windows. */
  group: number;
  residentBytes: number;
}

/** Every process on this computer that can be seen. Empty if they cannot be listed. */
export function listProcesses(): Promise<RunningProcess[]> {
  return (process.platform === 'linux' ? fromProc() : fromCommand()).catch(() => []);
}

/** A server's process with all that it started: its process group, and the descendants of that. */
export function treeOf(pid: number, all: RunningProcess[]): RunningProcess[] {
  const tree = new Set(all.filter((own) => own.pid === pid || own.group === pid));
  // A set's iteration also visits what is added on the way.
  for (const member of tree) for (const own of all) if (own.parent === member.pid) tree.add(own);
  return [...tree];
}

async function fromProc(): Promise<RunningProcess[]> {
  const pids = (await readdir('/proc')).filter((name) => /^\d+$/.test(name));
  const statuses = await Promise.all(
    pids.map((pid) => readFile(`/proc/${pid}/status`, 'utf8').catch(() => '')),
  );
  return statuses.filter(Boolean).map((status) => {
    const field = (name: string) =>
      Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)?.[1] ?? 0);
    return {
      pid: field('Pid'),
      parent: field('PPid'),
      group: field('NSpgid'),
      residentBytes: field('VmRSS') * 1024,
    };
  });
}

async function fromCommand(): Promise<RunningProcess[]> {
  const run = promisify(execFile);
  const { stdout } = await (process.platform === 'win32'
    ? run('powershell.exe', ['-NoProfile', '-NonInteractive', '-Command', WINDOWS_SCRIPT], {
        timeout: WINDOWS_LIST_MS,
        windowsHide: true,
      })
    : run('/bin/ps', ['-axo', 'pid=,ppid=,pgid=,rss='], { timeout: LIST_MS }));
  return Array.from(
    stdout.matchAll(/^\s*(\d+)\s+(\d+)\s+(\d+)\s+(\d+)/gm),
    ([, pid, parent, group, kb]) => ({
      pid: Number(pid),
      parent: Number(parent),
      group: Number(group),
      residentBytes: Number(kb) * 1024,
    }),
  );
}
