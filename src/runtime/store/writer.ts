/** The store's writing connection, which knows how its last commit went. */
import type { MillraceError } from '../../sql/errors.js';
import { Connection, DatabaseError } from '../db/database.js';
import { storageFault } from '../db/faults.js';
import type { LogPosition, CommitMarker } from './commit-marker.js';

export class Writer extends Connection {
  /** Why the store cannot be written, until a write commits again. */
  fault: MillraceError | undefined;
  /** Told when `fault` comes, changes or goes. */
  onFault: (fault: MillraceError | undefined) => void = () => undefined;
  /** Absent without a data folder, and until the store is attached. */
  marker: CommitMarker | undefined;

  override async run(sql: string): Promise<number> {
    const before = sql === 'COMMIT' ? this.marker?.position() : undefined;
    try {
      const rows = await super.run(sql);
      if (before) this.#committed(before);
      return rows;
    } catch (error) {
      // Any other statement may have failed on a file of the user's.
      const ofStore = before || (error instanceof DatabaseError && /^FATAL/i.test(error.type));
      if (ofStore) this.#setFault(storageFault(error) ?? this.fault);
      throw error;
    }
  }

  #committed(before: LogPosition): void {
    this.marker?.note(before);
    if (!this.fault) return;
    // A commit that wrote nothing says nothing of the disk.
    const after = this.marker?.position();
    if (after?.bytes !== before.bytes || after.checkpoint !== before.checkpoint)
      this.#setFault(undefined);
  }

  #setFault(fault: MillraceError | undefined): void {
    const changed = fault?.message !== this.fault?.message || fault?.hint !== this.fault?.hint;
    this.fault = fault;
    if (changed) this.onFault(fault);
  }
}
