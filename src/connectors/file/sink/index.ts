/** The `file` sink. */
import { join } from 'node:path';
import type { SinkConnector } from '../../../runtime/connector.js';
import { RollingSink } from './rolling.js';
import { SINK_OPTIONS, settingsOf } from './settings.js';
import { SnapshotSink } from './snapshot.js';
import { WorkFolder } from './work-folder.js';

export const sink: SinkConnector = {
  options: SINK_OPTIONS,
  modes: ['append', 'changelog', 'complete'],
  keyed: false,
  sampleFile(context) {
    const { root, partitionBy, encoding } = settingsOf(context);
    return join(root, ...partitionBy.map((name) => `${name}=0`), `part-0.${encoding.extension}`);
  },
  async create(context) {
    const settings = settingsOf(context);
    const work = new WorkFolder(context, settings.root);
    if (context.creating) await work.check();
    return context.mode === 'complete'
      ? new SnapshotSink(settings, work)
      : new RollingSink(context, settings, work);
  },
};
