/** The `file` connector. */
import type { Connector } from '../../runtime/connector.js';
import { FORMAT_OPTIONS } from '../formats/index.js';
import { Folder } from './folder.js';
import { LogSource } from './log-source.js';
import { METADATA } from './path-values.js';
import { sink } from './sink/index.js';
import { FileSource } from './source.js';
import { FileTable } from './table.js';

export const connector: Connector = {
  source: {
    options: ['path', 'format', 'max_files_per_batch', 'follow', ...FORMAT_OPTIONS],
    adjustable: ['max_files_per_batch', ...FORMAT_OPTIONS],
    metadata: METADATA,
    async create(context) {
      const folder = await Folder.open(context);
      return folder.follows ? new LogSource(folder) : new FileSource(folder);
    },
  },
  table: {
    options: ['path', 'format', ...FORMAT_OPTIONS],
    metadata: METADATA,
    create: async (context) => new FileTable(await Folder.open(context)),
  },
  sink,
};
