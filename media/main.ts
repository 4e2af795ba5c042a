import { progressText } from '../server/engine/report/progress-summary.js';
import type { Report } from '../server/engine/report/report.js';
import { h, hideTooltip } from './dom.js';
import type { Content, FromPanel, ToPanel } from './messages.js';
import './panel.css';
import type { View, ViewState } from './view.js';
import { page } from './views/page.js';

interface Editor {
  postMessage(message: FromPanel): void;
  getState(): ViewState | undefined;
  setState(state: ViewState): void;
}

declare const acquireVsCodeApi: (() => Editor) | undefined;

const PAIR_GAP = 28;
/** Below this width, charts that would stand side by side are stacked. */
const NARROW = 760;

const editor = typeof acquireVsCodeApi === 'function' ? acquireVsCodeApi() : undefined;
const main = document.querySelector('main')!;
let content: Content | undefined;

function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text]));
  h('a', { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** What the stand-alone page does in place of the extension. */
function handleAlone(message: FromPanel): void {
  if (message.type === 'saveSvg') download(`${message.name}.svg`, message.svg);
  else if (message.type === 'export') download(`${content!.title}.json`, JSON.stringify(content!.report, undefined, 2));
  else if (message.type === 'openMapping') view.update({ mapping: message.mapping });
}

const view: View = {
  state: editor?.getState() ?? {},
  width: 0,
  halfWidth: 0,
  inEditor: editor !== undefined,
  update(change, redraw = true) {
    Object.assign(view.state, change);
    editor?.setState(view.state);
    if (redraw) draw();
  },
  send: (message) => (editor ? editor.postMessage(message) : handleAlone(message)),
  reveal(source) {
    if (source) view.send({ type: 'reveal', source });
  },
};

function draw(): void {
  if (!content) return;
  view.width = Math.max(320, main.clientWidth);
  view.halfWidth = view.width < NARROW ? view.width : Math.floor((view.width - PAIR_GAP) / 2);
  const focused = (document.activeElement as HTMLElement | null)?.dataset?.key;
  hideTooltip();
  try {
    main.replaceChildren(...page(view, content));
  } catch (error) {
    // A saved report may have been edited by hand.
    main.replaceChildren(
      ...page(view, {
        title: content.title,
        error: `This report cannot be drawn: ${(error as Error).message}. Run it again.`,
      }),
    );
  }
  [...main.querySelectorAll<HTMLElement>('[data-key]')]
    .find(({ dataset }) => dataset.key === focused)
    ?.focus({ preventScroll: true });
}

function receive(message: ToPanel): void {
  if (message.type === 'content') {
    content = message.content;
    const isNew = content.title !== view.state.title;
    view.update(isNew ? { title: content.title, layer: undefined, zoom: undefined, sort: undefined } : {});
  } else if (content?.progress) {
    content.progress = { ...content.progress, ...message.progress };
    if (message.progress.front) draw();
    else document.getElementById('progress')!.textContent = progressText(content.progress);
  }
}

new ResizeObserver(() => Math.max(320, main.clientWidth) !== view.width && draw()).observe(main);

if (editor) {
  addEventListener('message', ({ data }: MessageEvent<ToPanel>) => receive(data));
  editor.postMessage({ type: 'ready' });
} else {
  const report = JSON.parse(document.getElementById('report')!.textContent) as Report;
  receive({ type: 'content', content: { title: report.name, report } });
}
