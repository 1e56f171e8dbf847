/** The 99 queries of TPC-DS, on tables without keys, so that only conditions guide the join order. */
import { testSuite } from './suite.js';

// Several queries use a subquery on the calendar as a value, which fails if a date comes twice.
await testSuite('tpcds', { neverUpdated: ['date_dim'] });
