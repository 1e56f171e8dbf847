/** The opening page: every materialized view and table, with the pipeline's results first. */
import type { ObjectStatus } from '../../../src/runtime/status.js';
import { changeDetector, html, setChildren } from '../dom.js';
import type { Monitor } from '../monitor.js';
import { Panel } from '../results/panel.js';
import { watch } from '../results/watch.js';
import type { Page } from './page.js';

/** A result is a materialized view from which no other is made, or a table that a sink feeds. */
function arrange(objects: readonly ObjectStatus[]): [ObjectStatus[], ObjectStatus[]] {
  const feedsOn = ({ name }: ObjectStatus): boolean =>
    objects.some(
      (reader) =>
        reader.dependsOn.includes(name) &&
        (reader.kind === 'materialized view' || reader.into !== null || feedsOn(reader)),
    );
  const views = objects.filter(({ kind }) => kind === 'materialized view');
  const tables = objects.filter(({ kind }) => kind === 'table');
  const results = [
    ...views.filter((view) => !feedsOn(view)),
    ...tables.filter(({ name }) => objects.some(({ into }) => into === name)),
  ];
  return [results, [...views, ...tables].filter((object) => !results.includes(object))];
}

function welcome(): HTMLElement {
  return html(
    'div',
    { class: 'card welcome' },
    html('h2', {}, 'Nothing to show yet'),
    html('p', { class: 'muted' }, 'Materialized views and tables appear here, and stay current.'),
    html('a', { href: '#sql' }, 'Create one in the SQL editor'),
  );
}

export function viewsPage(monitor: Monitor): Page {
  const element = html('div', { class: 'stack' });
  const layoutChanged = changeDetector();
  let panels = new Map<string, Panel>();

  function layOut(results: readonly string[], others: readonly string[]): void {
    const old = panels;
    panels = new Map(
      [...results, ...others].map((name) => [name, old.get(name) ?? new Panel(name)]),
    );
    for (const [name, panel] of old) if (!panels.has(name)) panel.close();
    const grid = (names: readonly string[]): HTMLElement | false =>
      names.length > 0 &&
      html('div', { class: 'views' }, ...names.map((name) => panels.get(name)?.element));
    const both = results.length > 0 && others.length > 0;
    setChildren(element, [
      panels.size === 0 && welcome(),
      grid(results),
      both && html('h2', { class: 'divider' }, 'Upstream views and tables'),
      grid(others),
    ]);
  }

  function show(signal: AbortSignal): void {
    const changed = changeDetector();
    let round = new AbortController();
    monitor.watch(({ objects, views }) => {
      const [results = [], others = []] = arrange(objects).map((some) => some.map((o) => o.name));
      if (layoutChanged([results, others])) layOut(results, others);
      for (const [name, panel] of panels) panel.setView(views.find((view) => view.name === name));
      if (!changed([results, others])) return;
      round.abort();
      round = new AbortController();
      const stop = AbortSignal.any([signal, round.signal]);
      for (const [name, panel] of panels) {
        watch(name, results.length === 0 || results.includes(name), panel, stop);
      }
    }, signal);
  }
  return { element, show };
}
