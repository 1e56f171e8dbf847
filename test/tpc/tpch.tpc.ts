/** The 22 queries of TPC-H, on tables with primary keys. */
import { testSuite } from './suite.js';

await testSuite('tpch', {
  keys: {
    customer: ['c_custkey'],
    lineitem: ['l_orderkey', 'l_linenumber'],
    nation: ['n_nationkey'],
    orders: ['o_orderkey'],
    part: ['p_partkey'],
    partsupp: ['ps_partkey', 'ps_suppkey'],
    region: ['r_regionkey'],
    supplier: ['s_suppkey'],
  },
});
