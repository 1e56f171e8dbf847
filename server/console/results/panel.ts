/** A card that shows a result as a table or, where it has a trend, as a chart. */
import type { ViewStatus } from '../../../src/runtime/status.js';
import { button, changeDetector, html, setChildren, setText } from '../dom.js';
import { describeError, Refusal } from '../api.js';
import { amount, counted, viewState } from '../format.js';
import { problemBox } from '../problem.js';
import { Chart } from './chart.js';
import { downloadCsv } from './download.js';
import { trendOf } from './shape.js';
import { MOST_ROWS_DRAWN, Table, type Rows } from './table.js';

type Form = 'chart' | 'table';
type Connection = 'live' | 'polled' | 'reconnecting' | 'stopped' | '';

function standstill(message: string): Refusal {
  return new Refusal({ code: 'job_failed', message, hint: null });
}

export class Panel {
  readonly element: HTMLElement;
  private readonly table = new Table();
  private readonly chart = new Chart(300);
  private readonly state = html('span', { class: 'state' });
  private readonly problem = html('div');
  private readonly body = html('div', { class: 'body' });
  private readonly summary = html('footer');
  private readonly buttons = {
    chart: button('Chart', () => this.choose('chart')),
    table: button('Table', () => this.choose('table')),
  };
  private readonly forms = html('div', { class: 'switch', hidden: '' });
  private readonly download: HTMLButtonElement;
  private readonly problemChanged = changeDetector();
  private chosen: Form | undefined;
  private data: Rows | undefined;
  private connection: Connection = '';
  private error: unknown;
  private view: ViewStatus | undefined;

  constructor(title: string, chosen?: Form) {
    this.chosen = chosen;
    this.forms.append(this.buttons.chart, this.buttons.table);
    const save = (): void => this.data && downloadCsv(title, this.data);
    this.download = button('Download CSV', save, { hidden: '' });
    const controls = [this.state, this.forms, this.download];
    const header = html('header', {}, html('h2', {}, title), ...controls);
    const parts = [header, this.problem, this.body, this.summary];
    this.element = html('section', { class: 'card result', 'aria-label': title }, ...parts);
  }

  /** Whether a query of its view would wait for the view to catch up. */
  get isCatchingUp(): boolean {
    return this.view?.status === 'behind' && this.view.error === null;
  }

  /** The rows stay in sight beside an error. */
  setState(connection: Connection, error?: unknown): void {
    [this.connection, this.error] = [connection, error];
    this.drawState();
  }

  /** While its view is not live, the view's status is shown in place of the connection's. */
  setView(view: ViewStatus | undefined): void {
    this.view = view?.status === 'live' ? undefined : view;
    this.drawState();
  }

  draw(data: Rows): void {
    this.data = data;
    const { columns, rows, total } = data;
    // A chart of some of the rows would mislead.
    const trend = rows.length === total ? trendOf(columns, rows) : undefined;
    const charted = trend && (this.chosen ? this.chosen === 'chart' : trend.preferred);
    // A file with some of the rows must not pass for the whole result.
    const some = `Download ${counted(rows.length, 'row')} as CSV`;
    setText(this.download, rows.length < total ? some : 'Download CSV');
    this.download.hidden = false;
    this.forms.hidden = !trend;
    this.buttons.chart.ariaPressed = String(Boolean(charted));
    this.buttons.table.ariaPressed = String(!charted);
    const { element } = charted ? this.chart : this.table;
    if (this.body.firstChild !== element) this.body.replaceChildren(element);
    if (charted) this.chart.draw(trend.points);
    else this.table.draw(data);

    const drawn = Math.min(rows.length, MOST_ROWS_DRAWN);
    const notes = [
      counted(total, 'row'),
      charted ? trend.caption : drawn < total && `${amount(drawn)} shown`,
      rows.length < total && !data.ordered && `sorted among ${amount(rows.length)} of them`,
    ];
    setText(this.summary, notes.filter(Boolean).join(' · '));
  }

  close(): void {
    this.chart.close();
    this.element.remove();
  }

  private drawState(): void {
    const view = this.connection === 'reconnecting' ? undefined : this.view;
    this.state.dataset.state = view?.status ?? this.connection;
    setText(this.state, view ? viewState(view) : this.connection);
    const error = this.error ?? (view?.error ? standstill(view.error) : undefined);
    if (!this.problemChanged(error === undefined ? null : describeError(error))) return;
    setChildren(this.problem, [error !== undefined && problemBox(error)]);
  }

  private choose(form: Form): void {
    this.chosen = form;
    if (this.data) this.draw(this.data);
  }
}
