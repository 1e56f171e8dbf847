/** A broker is slow to start, so the cases share one. */
import { describe } from 'vitest';
import { kafkaBroker } from '../kafka/broker.js';
import { changeCases } from './changes.js';
import { recordedCases } from './recorded.js';
import { valueCases } from './values.js';

const broker = kafkaBroker();

describe("Debezium's own events", () => recordedCases(broker));
describe('values', () => valueCases(broker));
describe('changes', () => changeCases(broker));
