/** One object: its definition, its columns, and what each of its operators costs. */
import type { ObjectStatus } from '../../../src/runtime/status.js';
import { quoteName } from '../../../src/sql/quote.js';
import { runSql } from '../api.js';
import { button, card, html } from '../dom.js';
import { cellText } from '../format.js';
import { problemBox } from '../problem.js';
import { planTable } from './plan.js';

export function detailsOf({ name, kind, columns }: ObjectStatus): HTMLElement {
  const definition = html('div');
  const plan = html('div');
  const load = async (into: HTMLElement, make: () => Promise<HTMLElement>): Promise<void> =>
    into.replaceChildren(await make().catch(problemBox));
  const analyze = (): void =>
    void load(plan, async () => {
      const [result] = await runSql(`EXPLAIN ANALYZE ${quoteName(name)}`);
      return planTable(result?.rows ?? []);
    });

  void load(definition, async () => {
    const [result] = await runSql(`SHOW CREATE ${quoteName(name)}`);
    return html('pre', {}, cellText(result?.rows[0]?.sql));
  });
  // A plain view has no figures at hand: measuring it runs its query, so that waits for a click.
  if (kind === 'materialized view' || kind === 'sink') analyze();

  const chips = columns.map((of) => html('li', {}, `${of.name} `, html('span', {}, of.type)));
  const element = card(name, definition, html('ul', { class: 'columns' }, ...chips), plan);
  element.firstElementChild?.append(html('span', { class: 'muted' }, kind));
  if (kind !== 'stream' && kind !== 'table') {
    element.firstElementChild?.append(button('Explain analyze', analyze, { class: 'end' }));
  }
  return element;
}
