/**
 * Decides when the mirrored tables of an engine are read. Those with one server and user that are
 * due at the same time are read in one transaction, and so show the same moment.
 */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { TableContext } from '../../runtime/connector.js';
import { locationOf } from './address.js';
import type { Client, Session } from './client.js';
import { numberOf } from './errors.js';
import { copyTable } from './snapshot.js';

export interface Snapshot {
  readonly path: string;
  readonly digest: string;
  /** The count of the table's own writes when it began. It may lack any later one. */
  readonly writes: number;
  /** The tables that were read with it, itself included. */
  readonly company: readonly Mirror[];
}

export type Reading = { readonly snapshot: Snapshot } | { readonly failure: unknown };

export interface Mirror {
  readonly context: TableContext;
  readonly client: Client;
  /** At 0 it is read only for `FLUSH`. */
  readonly refreshMs: number;
  readonly writes: number;
  /** Called for all tables of a transaction at once. It resolves when the engine has the news. */
  accept(reading: Reading): Promise<unknown>;
}

/** One transaction. It never rejects: each table is told of its failure. */
interface Round {
  readonly company: readonly Mirror[];
  readonly read: Promise<{ readonly landed: Promise<unknown> }>;
}

/** What is left goes with the scratch folder. */
export const discard = (path: string): Promise<void> =>
  rm(path, { force: true }).catch(() => undefined);

function serverOf({ context }: Mirror): string {
  try {
    return JSON.stringify(locationOf(context).address);
  } catch {
    // Reading the table reports what is wrong with its url.
    return context.id;
  }
}

/** A table that the server refuses fails alone. A lost connection fails all. */
async function readTogether(company: readonly Mirror[]): Promise<Reading[]> {
  const plans = company.map(({ context, writes }) => {
    return { context, writes, path: join(context.scratchDir, `mysql-${randomUUID()}.jsonl`) };
  });
  const readAll = async (session: Session): Promise<Reading[]> => {
    const readings: Reading[] = [];
    await session.run('START TRANSACTION WITH CONSISTENT SNAPSHOT');
    for (const { context, writes, path } of plans) {
      try {
        const digest = await copyTable(session.for(context), context, path);
        readings.push({ snapshot: { path, digest, writes, company } });
      } catch (failure) {
        const isOutage = (failure as { code?: string }).code === 'unavailable';
        if (isOutage && numberOf(failure) === undefined) throw failure;
        readings.push({ failure });
        await discard(path);
      }
    }
    await session.run('COMMIT');
    return readings;
  };
  return (company[0] as Mirror).client.using(readAll).catch(async (failure: unknown) => {
    await Promise.all(plans.map(({ path }) => discard(path)));
    return plans.map(() => ({ failure }));
  });
}

/** By scratch folder, which is one for each engine. */
const refreshers = new Map<string, Refresher>();

export class Refresher {
  readonly #mirrors = new Set<Mirror>();
  /** Refreshes fall on multiples of a table's interval from here, so that they coincide. */
  readonly #epoch: number;
  readonly #timers = new Map<Mirror, { readonly dueAt: number; cancel(): void }>();
  readonly #underWay = new Map<Mirror, Promise<unknown>>();
  #gathering: { readonly mirrors: Set<Mirror>; readonly rounds: Promise<Round[]> } | undefined;

  private constructor(epoch: number) {
    this.#epoch = epoch;
  }

  static join(mirror: Mirror): Refresher {
    const { scratchDir, clock } = mirror.context;
    const refresher = refreshers.get(scratchDir) ?? new Refresher(clock.now());
    refreshers.set(scratchDir, refresher);
    refresher.#mirrors.add(mirror);
    return refresher;
  }

  async leave(mirror: Mirror): Promise<void> {
    if (!this.#mirrors.delete(mirror)) return;
    if (this.#mirrors.size === 0) refreshers.delete(mirror.context.scratchDir);
    this.#timers.get(mirror)?.cancel();
    this.#timers.delete(mirror);
    await this.#underWay.get(mirror);
  }

  isReading(mirror: Mirror): boolean {
    return this.#underWay.has(mirror);
  }

  /** Resolves when `mirror` has a reading that began after this call. Calls in one tick share it. */
  async read(mirror: Mirror, company: readonly Mirror[] = []): Promise<void> {
    const mirrors = this.#gathering?.mirrors ?? new Set();
    for (const one of [mirror, ...company]) mirrors.add(one);
    this.#gathering ??= {
      mirrors,
      rounds: Promise.resolve().then(() => {
        this.#gathering = undefined;
        return this.#start([...mirrors]);
      }),
    };
    const rounds = await this.#gathering.rounds;
    await rounds.find((round) => round.company.includes(mirror))?.read;
  }

  /** Refreshes the table at its interval from now on, and with `atOnce` also now. */
  schedule(mirror: Mirror, atOnce = false): void {
    const { refreshMs, context } = mirror;
    if (refreshMs === 0 || !this.#mirrors.has(mirror)) return;
    const now = context.clock.now();
    const next = this.#epoch + (Math.floor((now - this.#epoch) / refreshMs) + 1) * refreshMs;
    const dueAt = atOnce ? -Infinity : next;
    const cancel = context.clock.after(Math.max(0, dueAt - now), () => this.#refreshDue(dueAt));
    this.#timers.set(mirror, { dueAt, cancel });
  }

  /** A manual clock waits for the promise, which lasts as long as batches keep coming. */
  async #refreshDue(time: number): Promise<void> {
    const due = [...this.#timers].filter(([, { dueAt }]) => dueAt <= time);
    for (const [mirror, timer] of due) {
      timer.cancel();
      this.#timers.delete(mirror);
    }
    const finish = async ({ company, read }: Round): Promise<void> => {
      const { landed } = await read;
      for (const mirror of company) this.schedule(mirror);
      await landed;
    };
    await Promise.all(this.#start(due.map(([mirror]) => mirror)).map(finish));
  }

  /** A round for each server. It waits for earlier rounds of its tables. */
  #start(mirrors: readonly Mirror[]): Round[] {
    const open = mirrors.filter((mirror) => this.#mirrors.has(mirror));
    const servers = open.map(serverOf);
    return [...new Set(servers)].map((server) => {
      const company = open.filter((_, at) => servers[at] === server);
      const earlier = Promise.all(company.map((mirror) => this.#underWay.get(mirror)));
      const read: Round['read'] = earlier.then(async () => {
        const readings = await readTogether(company);
        for (const mirror of company)
          if (this.#underWay.get(mirror) === read) this.#underWay.delete(mirror);
        return { landed: Promise.all(readings.map((one, at) => company[at]?.accept(one))) };
      });
      for (const mirror of company) this.#underWay.set(mirror, read);
      return { company, read };
    });
  }
}
