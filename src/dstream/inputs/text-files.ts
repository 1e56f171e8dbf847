/** `textFileStream`: each file that appears in a folder after the first start, once, as a partition. */
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import type { FileSource } from '../../connectors/file/source.js';
import type { Offsets } from '../../runtime/connector.js';
import { GLOB, localPath } from '../rdd/files.js';
import type { RDD } from '../rdd/rdd.js';
import type { InputHost, SourceDefinition } from './input.js';
import { landedLines, LINE_COLUMNS } from './staging.js';
import { SourceInput } from './source.js';

const OLD = 'old ';

export class TextFileInput extends SourceInput<string> {
  readonly signature = 'textFileStream';
  readonly #path: string;
  /** The files that were there before the job. */
  readonly #old = new Set<string>();
  /** Files that were read and have left the folder. */
  #gone: string[] = [];

  constructor(path: string) {
    super();
    this.#path = localPath(path);
  }

  override async open(host: InputHost): Promise<void> {
    for (const [file] of host.shelf.takeAll(OLD)) this.#old.add(file);
    await super.open(host);
  }

  async read(marks: Offsets): Promise<RDD<string>> {
    const partitions: string[][] = [];
    for (const mark of marks) {
      const stagings = await this.readTo(new Map([mark]), landedLines);
      if (stagings.length > 0) partitions.push(stagings.flat());
    }
    // Only now, since the source tells a renamed file by its old offset.
    this.move(new Map(this.#gone.splice(0).map((file) => [file, null])));
    return this.host.sparkContext.fromPartitions(partitions);
  }

  /** As in Spark, the folder may be made later. */
  protected override get checksAtStart(): boolean {
    return false;
  }

  protected define(): SourceDefinition {
    let path = resolve(this.host.runtime.baseDir, this.#path);
    if (!existsSync(path)) {
      if (!GLOB.test(this.#path)) this.host.warn(`${this.#path} does not exist yet`);
      // A glob names folders, unless it ends in an extension.
      else if (!basename(path).includes('.')) path += '/*';
    }
    return { options: { connector: 'file', path, format: 'text' }, columns: LINE_COLUMNS };
  }

  /** It must name the files that were read too, since one that it leaves out counts as gone. */
  protected override available(): Promise<Offsets> {
    return (this.source as FileSource).endOfAll(this.offsets);
  }

  protected override async begin(): Promise<void> {
    for (const file of (await this.available()).keys()) {
      this.#old.add(file);
      this.host.shelf.put(OLD + file, true);
    }
  }

  protected choose(available: Offsets): Offsets {
    for (const file of this.#old) {
      if (available.has(file)) continue;
      this.#old.delete(file);
      this.host.shelf.delete(OLD + file);
    }
    this.#gone = [...this.offsets.keys()].filter((file) => !available.has(file));
    const isDirect = (file: string): boolean => GLOB.test(this.#path) || !file.includes('/');
    const isNew = (file: string): boolean => !this.#old.has(file) && !this.offsets.has(file);
    return new Map([...available].filter(([file, size]) => size && isNew(file) && isDirect(file)));
  }
}
