/** What every page shows of the engine's health: its pulse, a stop or a stall, and progress. */
import type { SourceStatus, ViewStatus } from '../../src/runtime/status.js';
import { describeError } from './api.js';
import { changeDetector, html, setChildren, setText } from './dom.js';
import { amount, duration, percent } from './format.js';
import type { Monitor } from './monitor.js';

type Alarm = readonly [title: string, detail: string, pulse: string];

function alarmOf({ status, problem }: Monitor): Alarm | undefined {
  if (problem !== undefined) {
    const detail = `${describeError(problem).message}; what you see may be out of date`;
    return ['The server is unreachable. Trying again.', detail, 'offline'];
  }
  if (status?.failure) {
    const { message, hint } = status.failure;
    const detail = hint ? `${message}\n${hint}` : message;
    return status.views.some((view) => view.status === 'failed' && view.error === message)
      ? ['A view has failed. Views that do not read it go on.', detail, 'view failed']
      : ['The job has stopped.', detail, 'stopped'];
  }
  if (!status?.stalledMs) return undefined;
  return ['The job has stalled.', 'One batch or statement keeps all writes waiting.', 'stalled'];
}

function progressLine(text: string, done: number): HTMLElement {
  return html('label', { class: 'catch-up' }, text, html('progress', { value: done }));
}

function sourceLine({ name, status, error, catchUp }: SourceStatus): HTMLElement | null {
  if (status === 'held') return html('div', { class: 'catch-up' }, `${name} is ${error ?? status}`);
  if (!catchUp) return null;
  const left = catchUp.remainingMs === null ? '' : `, about ${duration(catchUp.remainingMs)} left`;
  return progressLine(`${name} is catching up: ${percent(catchUp.done)}${left}`, catchUp.done);
}

function viewLine({ name, status, error, progress }: ViewStatus): HTMLElement | null {
  if (progress === null || (status === 'behind' && error !== null)) return null;
  const doing = status === 'building' ? 'being built' : 'catching up';
  return progressLine(`${name} is ${doing}: ${percent(progress)}`, progress);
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
    const { sources = [], views = [] } = monitor.status ?? {};
    setChildren(progress, [...sources.map(sourceLine), ...views.map(viewLine)]);
  });
  return html('div', { class: 'banners' }, alarms, progress);
}

export function pulse(monitor: Monitor): HTMLElement {
  const element = html('span', { class: 'state pulse' }, 'connecting');
  monitor.onReading(() => {
    const { status, history } = monitor;
    const alarm = alarmOf(monitor);
    const rate = history.rate === undefined ? '' : ` · ${amount(Math.round(history.rate))} rows/s`;
    const running = `batch ${amount(status?.batch ?? 0)}${rate}`;
    element.dataset.state = alarm ? 'failed' : 'running';
    setText(element, alarm?.[2] ?? running);
  });
  return element;
}
