/** The SQL editor. Tab is left alone, so that it still moves the focus. */
import { autocompletion, closeCompletion } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { keywordCompletionSource, SQLDialect } from '@codemirror/lang-sql';
import { bracketMatching } from '@codemirror/language';
import { setDiagnostics } from '@codemirror/lint';
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import type { ObjectStatus } from '../../../src/runtime/status.js';
import { html } from '../dom.js';
import { appearance } from './appearance.js';
import { catalogCompletion } from './completion.js';

const words = (text: string): string => text.split(/\s+/).join(' ');

const DIALECT = SQLDialect.define({
  keywords: words(`add advance all alter analyze and anti as asc asof between by cascade case cast
    close column create cross default delete desc describe distinct drop else emit end except exclude
    exists explain filter flush for from full group having if ilike in inner insert intersect
    interval into is join key lateral left like limit macro materialized not offset on or order outer
    over partition pause primary qualify range replace resume right rows select semi set show sink
    sinks stream streams subscribe table tables then to union update using values view views
    watermark when where window with`),
  types: words(`bigint blob boolean date decimal double float hugeint int integer json map smallint
    string struct time timestamp timestamptz tinyint uuid varchar`),
  builtin: words(`avg coalesce count cumulate date_trunc dense_rank hop lag lead max min now rank
    row_number session strftime sum tumble unnest`),
  doubleDollarQuotedStrings: true,
});

/** Chromium would type over a selection with an inline style, which the page's policy refuses. */
const replaceSelection = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    if (inputType !== 'insertText' || !data || view.state.selection.main.empty) return false;
    view.dispatch(view.state.replaceSelection(data), { userEvent: 'input.type' });
    return true;
  },
});

/** Text that was sent, and where it starts in the editor. */
export interface Excerpt {
  readonly text: string;
  readonly from: number;
}

export class Editor {
  readonly element = html('div', { class: 'editor' });
  private readonly view: EditorView;

  constructor(objects: () => readonly ObjectStatus[], run: (live: boolean) => void) {
    // In a shadow root CodeMirror adopts its styles; elsewhere it would need inline ones allowed.
    const root = this.element.attachShadow({ mode: 'open' });
    const keywords = keywordCompletionSource(DIALECT, true);
    this.view = new EditorView({
      root,
      parent: root,
      extensions: [
        keymap.of([
          { key: 'Mod-Enter', run: () => (run(false), true), shift: () => (run(true), true) },
          ...defaultKeymap,
          ...historyKeymap,
        ]),
        [DIALECT.language, lineNumbers(), history(), bracketMatching(), appearance],
        autocompletion({ override: [catalogCompletion(objects), keywords], icons: false }),
        placeholder('SELECT * FROM sys.objects'),
        [EditorView.lineWrapping, replaceSelection],
        EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
      ],
    });
  }

  /** The selection, or else everything. */
  excerpt(): Excerpt {
    const { state } = this.view;
    const { from, to, empty } = state.selection.main;
    return empty
      ? { text: state.doc.toString(), from: 0 }
      : { text: state.sliceDoc(from, to), from };
  }

  /** Takes away the mark and the list of completions. */
  tidy(): void {
    closeCompletion(this.view);
    this.view.dispatch(setDiagnostics(this.view.state, []));
  }

  /**
   * Marks the word at a place in the excerpt, whose column counts code points, and gives that place
   * in the whole text. It does neither if the excerpt has been edited since.
   */
  mark({ text, from }: Excerpt, line: number, column: number, message: string): string | undefined {
    const { state } = this.view;
    if (state.sliceDoc(from, from + text.length) !== text) return undefined;
    const lines = text.split('\n');
    const head = [...(lines[line - 1] ?? '')].slice(0, column - 1).join('');
    const offset = Math.min(text.length, [...lines.slice(0, line - 1), head].join('\n').length);
    const word = /^(?:"[^"\n]*"|'[^'\n]*'|[\p{L}\p{N}_]+|\S)/u.exec(text.slice(offset))?.[0] ?? '';
    const at = from + offset;
    const diagnostic = { from: at, to: at + word.length, severity: 'error', message } as const;
    this.view.dispatch(setDiagnostics(state, [diagnostic]), {
      effects: EditorView.scrollIntoView(at),
    });
    const where = state.doc.lineAt(at);
    return `line ${where.number}, column ${[...state.sliceDoc(where.from, at)].length + 1}`;
  }
}
