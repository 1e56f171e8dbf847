/** A broker is slow to start, so the cases share one. */
import { describe } from 'vitest';
import { kafkaBroker } from './broker.js';
import { createCases } from './create.js';
import { deliveryCases } from './deliveries.js';
import { faultCases } from './faults.js';
import { formatCases } from './formats.js';
import { logCases } from './log.js';
import { offsetCases } from './offsets.js';
import { tableCases } from './tables.js';
import { watermarkCases } from './watermarks.js';

const broker = kafkaBroker();

describe('CREATE', () => createCases(broker));
describe('offsets', () => offsetCases(broker));
describe('formats', () => formatCases(broker));
describe("a topic's log", () => logCases(broker));
describe('watermarks', () => watermarkCases(broker));
describe('tables', () => tableCases(broker));
describe('a slow delivery', () => deliveryCases(broker));
describe('faults', () => faultCases(broker));
