/** What a live process uses, where the system tells. */
import { readFile } from 'node:fs/promises';

const TICK_MS = 10;

/** The most memory that the process has held, in bytes. */
export async function peakRssOf(pid: number): Promise<number | undefined> {
  const status = await readFile(`/proc/${pid}/status`, 'utf8').catch(() => '');
  const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(status) ?? [];
  return kilobytes ? Number(kilobytes) * 1024 : undefined;
}

/** The processor time of all its threads so far. */
export async function cpuMsOf(pid: number): Promise<number | undefined> {
  const stat = await readFile(`/proc/${pid}/stat`, 'utf8').catch(() => '');
  const [, user, system] = /\) (?:\S+ ){11}(\d+) (\d+)/.exec(stat) ?? [];
  return user ? (Number(user) + Number(system)) * TICK_MS : undefined;
}
