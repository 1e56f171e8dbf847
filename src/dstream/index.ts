/// <reference types="node" preserve="true" />
/** Spark Streaming's API on the engine: `import { StreamingContext } from 'millrace/dstream'`. */
export { ManualClock, type Clock } from '../runtime/base/clock.js';
export type { Json, Row } from '../runtime/db/values.js';
export { MillraceError } from '../sql/errors.js';
export { SparkConf, StorageLevel } from './conf.js';
export { StreamingContext, type StreamingOptions } from './context.js';
export { Receiver } from './inputs/receiver.js';
export { StreamingContextState } from './job/lifecycle.js';
export type {
  BatchInfo,
  OutputOperationInfo,
  ReceiverInfo,
  StreamingListener,
} from './job/listeners.js';
export * from './kafka/index.js';
export { HashPartitioner, type Partitioner, type Partitioning } from './rdd/partitioner.js';
export { RDD } from './rdd/rdd.js';
export { TaskContext } from './rdd/scope.js';
export { Accumulator, Broadcast } from './shared-values.js';
export { SparkContext } from './spark-context.js';
export { DataFrame } from './sql/data-frame.js';
export type { Schema } from './sql/frame.js';
export type { SqlResult } from './sql/session.js';
export { State, StateSpec } from './state/spec.js';
export {
  ConstantInputDStream,
  DStream,
  InputDStream,
  MapWithStateDStream,
} from './stream/dstream.js';
export {
  Duration,
  Durations,
  Milliseconds,
  Minutes,
  Seconds,
  Time,
  type DurationLike,
} from './time.js';
export type { Pair } from './values/types.js';
