/** Chooses the operator for a node. */
import type { Plan } from '../plan.js';
import { aggregate } from './aggregate/index.js';
import { gate } from './gate.js';
import { join } from './join.js';
import { lookup } from './lookup.js';
import type { Operator } from './operator.js';
import { over } from './over/index.js';
import { sessionAggregate } from './session/aggregate.js';
import { sessionRows } from './session/rows.js';
import type { Allocate } from './state.js';
import * as stateless from './stateless.js';
import { temporal } from './temporal.js';
import { topN } from './top-n.js';
import { seal, window } from './window.js';

/** With `whole`, the node is part of a looked-up table, and gives its rows instead of changes. */
export function operatorFor(plan: Plan, whole: boolean, allocate: Allocate): Operator {
  switch (plan.kind) {
    case 'scan':
      return stateless.scan(plan, whole);
    case 'values':
      return stateless.values(plan, whole);
    case 'filter':
      return stateless.filter(plan);
    case 'project':
      return stateless.project(plan);
    case 'unnest':
      return stateless.unnest(plan);
    case 'lateral':
      return stateless.lateral(plan);
    case 'union':
      return stateless.union(plan);
    case 'temporal':
      return whole ? stateless.filter(plan) : temporal(plan, allocate);
    case 'join':
      return whole || plan.mode === 'lookup' ? lookup(plan) : join(plan, allocate);
    case 'aggregate':
      return aggregate(plan, allocate);
    case 'over':
      return over(plan, allocate);
    case 'top':
      return topN(plan, allocate);
    case 'window':
      return window(plan);
    case 'seal':
      return seal(plan);
    case 'session':
      return sessionRows(plan, allocate);
    case 'session-aggregate':
      return sessionAggregate(plan, allocate);
    case 'gate':
      return gate(plan, allocate);
  }
}
