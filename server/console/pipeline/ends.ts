/** The sources, the views or the sinks, each with a button that pauses or resumes it. */
import { quoteName } from '../../../src/sql/quote.js';
import { runSql } from '../api.js';
import { button, card, changeDetector, headRow, html, setChildren, setText } from '../dom.js';
import { problemBox } from '../problem.js';

export interface End {
  readonly name: string;
  readonly status: string;
  readonly error: string | null;
  /** What its button does, if it has one. */
  readonly verb?: 'Pause' | 'Resume';
  /** One for each of the table's own titles. */
  readonly figures: readonly string[];
}

interface Line {
  readonly element: HTMLElement;
  update(end: End): void;
}

export class Ends {
  readonly element: HTMLElement;
  private readonly body = html('tbody');
  private readonly problem = html('div');
  private readonly changed = changeDetector();
  private lines: Line[] = [];

  constructor(title: string, titles: readonly string[]) {
    const table = html('table', {}, headRow(['Name', 'Status', 'Action', ...titles]), this.body);
    this.element = card(title, this.problem, html('div', { class: 'scroll', tabindex: 0 }, table));
  }

  /** Lines are updated in place, so that a button keeps the focus. */
  draw(ends: readonly End[]): void {
    this.element.hidden = ends.length === 0;
    if (this.changed(ends.map(({ name }) => name))) {
      this.lines = ends.map((end) => this.line(end));
      this.body.replaceChildren(...this.lines.map(({ element }) => element));
    }
    for (const [index, end] of ends.entries()) this.lines[index]?.update(end);
  }

  private line({ name, figures }: End): Line {
    let verb = 'Pause';
    const toggle = button(verb, () => void this.send(`${verb.toUpperCase()} ${quoteName(name)}`));
    const state = html('span', { class: 'state' });
    const reason = html('small', { class: 'bad' });
    const cells = figures.map(() => html('td', { class: 'time' }));
    const head = [html('td', {}, name), html('td', {}, state, reason), html('td', {}, toggle)];
    return {
      element: html('tr', {}, ...head, ...cells),
      update({ status, error, figures, ...end }) {
        verb = end.verb ?? verb;
        setText(toggle, verb);
        toggle.ariaLabel = `${verb} ${name}`;
        toggle.hidden = !end.verb;
        state.dataset.state = status;
        setText(state, status);
        setText(reason, error ?? '');
        for (const [index, cell] of cells.entries()) setText(cell, figures[index] ?? '');
      },
    };
  }

  private async send(sql: string): Promise<void> {
    setChildren(this.problem, [await runSql(sql).then(() => null, problemBox)]);
  }
}
