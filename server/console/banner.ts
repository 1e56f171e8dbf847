/** What every page shows of the engine's health: its pulse, a stop, and progress on a backlog. */
import type { SourceStatus } from '../../src/runtime/status.js';
import { describeError } from './api.js';
import { changeDetector, html, setChildren, setText } from './dom.js';
import { amount, duration } from './format.js';
import type { Monitor } from './monitor.js';

type Alarm = readonly [title: string, detail: string];

function alarmOf({ status, problem }: Monitor): Alarm | undefined {
  if (problem !== undefined) {
    const detail = `${describeError(problem).message}; what you see may be out of date`;
    return ['The server is unreachable. Trying again.', detail];
  }
  if (!status?.failure) return undefined;
  const { message, hint } = status.failure;
  return ['The job has stopped.', hint ? `${message}\n${hint}` : message];
}

function progressOf({ name, catchUp }: SourceStatus): HTMLElement | null {
  if (!catchUp) return null;
  const left = catchUp.remainingMs === null ? '' : `, about ${duration(catchUp.remainingMs)} left`;
  return html(
    'label',
    { class: 'catch-up' },
    `${name} is catching up: ${Math.floor(catchUp.done * 100)}%${left}`,
    html('progress', { value: catchUp.done }),
  );
}

export function banners(monitor: Monitor): HTMLElement {
  const alarms = html('div', { role: 'alert' });
  const progress = html('div');
  const changed = changeDetector();
  monitor.onReading(() => {
    const alarm = alarmOf(monitor);
    if (changed(alarm ?? null)) {
      setChildren(alarms, [
        alarm && html('div', { class: 'problem' }, html('strong', {}, alarm[0]), alarm[1]),
      ]);
    }
    setChildren(progress, monitor.status?.sources.map(progressOf) ?? []);
  });
  return html('div', { class: 'banners' }, alarms, progress);
}

export function pulse(monitor: Monitor): HTMLElement {
  const element = html('span', { class: 'state pulse' }, 'connecting');
  monitor.onReading(() => {
    const { status, problem, history } = monitor;
    const rate = history.rate === undefined ? '' : ` · ${amount(Math.round(history.rate))} rows/s`;
    const running = `batch ${amount(status?.batch ?? 0)}${rate}`;
    element.dataset.state = alarmOf(monitor) ? 'failed' : 'running';
    setText(element, problem !== undefined ? 'offline' : status?.failure ? 'stopped' : running);
  });
  return element;
}
