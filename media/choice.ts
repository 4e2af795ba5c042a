import { picker } from './dom.js';
import type { View } from './view.js';

/** One of several named things, as the user last chose it, and the list that chooses. */
export function choice<T extends { name: string }>(
  view: View,
  label: string,
  options: T[],
  usual: T,
): [T, HTMLElement] {
  const chosen = options.find(({ name }) => name === view.state.choices?.[label]) ?? usual;
  const choose = (name: string): void => view.update({ choices: { ...view.state.choices, [label]: name } });
  return [
    chosen,
    picker(
      label,
      options.map(({ name }) => name),
      chosen.name,
      choose,
    ),
  ];
}
