import * as Plot from '@observablehq/plot';
import { button, h, onActivate, withTooltip } from './dom.js';
import { standaloneSvg } from './svg.js';
import type { View } from './view.js';

/** Plot's own style element would break the content security policy, so panel.css stands in for it. */
export function plot(label: string, options: Plot.PlotOptions): SVGSVGElement {
  const svg = Plot.plot({
    className: 'chart',
    ariaLabel: label,
    color: { type: 'identity' },
    ...options,
  }) as SVGSVGElement;
  svg.querySelector('style')?.remove();
  // Choosing a mark may redraw the page, and the mark should keep the focus.
  svg.querySelectorAll('[tabindex]').forEach((mark, i) => mark.setAttribute('data-key', `${label}-${i}`));
  return svg;
}

export interface Behaviour<T> {
  tip(datum: T): string;
  activate?(datum: T): void;
}

/** Mark options that give each mark a tooltip and an action. Arrow keys move between the marks of one chart. */
export function interactive<T>(
  data: T[],
  { tip, activate }: Behaviour<T>,
  className = '',
): { render: Plot.RenderFunction } {
  return {
    render(index, scales, values, dimensions, context, next) {
      const group = next!(index, scales, values, dimensions, context)!;
      const marks = [...group.children] as SVGElement[];
      marks.forEach((mark, i) => {
        const datum = data[index[i]];
        mark.setAttribute('tabindex', i === 0 ? '0' : '-1');
        mark.setAttribute('role', activate ? 'button' : 'img');
        if (className) mark.classList.add(className);
        withTooltip(mark, tip(datum));
        if (activate) onActivate(mark, () => activate(datum));
        mark.addEventListener('keydown', (event) => {
          const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
          if (!step || event.shiftKey) return;
          event.preventDefault();
          marks[i + step]?.focus();
        });
      });
      return group;
    },
  };
}

export type LegendEntry = [label: string, colour: string, shape?: string];

export function legend(entries: LegendEntry[]): HTMLElement {
  const items = entries.map(([label, colour, shape = '']) => {
    const swatch = h('span', { class: `swatch ${shape}` });
    swatch.style.background = colour;
    return h('span', {}, swatch, label);
  });
  return h('div', { class: 'legend' }, ...items);
}

/** Long names keep their ends, which is where layers and tensors differ. */
export function shortened(name: string, most: number): string {
  return name.length > most ? `…${name.slice(1 - most)}` : name;
}

export const CHARACTER_WIDTH = 6.4;

export function marginFor(labels: string[]): number {
  return 16 + CHARACTER_WIDTH * Math.min(24, Math.max(0, ...labels.map(({ length }) => length)));
}

export function section(
  view: View,
  id: string,
  title: string,
  controls: Node[],
  ...content: (Node | false | undefined)[]
): HTMLElement {
  const tools = h('div', { class: 'tools' }, ...controls);
  const element = h('section', { id, 'aria-label': title }, h('header', {}, h('h2', {}, title), tools), ...content);
  const save = (): void => view.send({ type: 'saveSvg', name: id, svg: standaloneSvg(element) });
  if (element.querySelector('svg.chart')) tools.append(button('SVG', save, `svg-${id}`, `Save “${title}” as SVG`));
  return element;
}
