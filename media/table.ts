import { h, onActivate } from './dom.js';

export interface Column<T> {
  title: string;
  text(row: T): string;
  isNumber?: boolean;
}

/** A table in the order given. With `activate`, a row answers to a click and to the keyboard. */
export function table<T>(columns: Column<T>[], rows: T[], activate?: (row: T) => void): HTMLElement {
  const classOf = ({ isNumber }: Column<T>): Record<string, string> => (isNumber ? { class: 'number' } : {});
  const head = h('tr', {}, ...columns.map((column) => h('th', { scope: 'col', ...classOf(column) }, column.title)));
  const body = rows.map((row) => {
    const cells = columns.map((column) => h('td', classOf(column), column.text(row)));
    const element = h('tr', activate ? { tabindex: '0' } : {}, ...cells);
    if (activate) onActivate(element, () => activate(row));
    return element;
  });
  return h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, head), h('tbody', {}, ...body)));
}
