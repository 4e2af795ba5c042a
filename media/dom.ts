type Child = Node | string | false | undefined;

/** Builds an element. Strings become text nodes, so no name in a report is ever parsed as markup. */
export function h<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  attributes: Record<string, string> = {},
  ...children: Child[]
): HTMLElementTagNameMap[K] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/** `key` identifies the control across redraws, so that it keeps the focus. */
export function button(label: string, action: () => void, key = label, title = ''): HTMLButtonElement {
  const element = h('button', { type: 'button', 'data-key': key, ...(title && { title, 'aria-label': title }) }, label);
  element.addEventListener('click', action);
  return element;
}

/** A drop-down list of `options`, which are shown as they are. */
export function picker(
  label: string,
  options: string[],
  chosen: string,
  choose: (option: string) => void,
): HTMLSelectElement {
  const element = h(
    'select',
    { 'aria-label': label, 'data-key': label },
    ...options.map((option) => h('option', { value: option }, option)),
  );
  element.value = chosen;
  element.addEventListener('change', () => choose(element.value));
  return element;
}

/** Makes an element answer to a click, and to Enter and Space. */
export function onActivate(element: Element, action: () => void): void {
  element.classList.add('active');
  element.addEventListener('click', action);
  element.addEventListener('keydown', (event) => {
    if (!['Enter', ' '].includes((event as KeyboardEvent).key)) return;
    event.preventDefault();
    action();
  });
}

const tooltip = h('div', { class: 'tooltip', role: 'tooltip', hidden: '' });

export function hideTooltip(): void {
  tooltip.hidden = true;
}

/** Shows `text` while the element has the pointer or the focus, and gives it to screen readers. */
export function withTooltip(element: Element, text: string): void {
  element.setAttribute('aria-label', text);
  const show = (x: number, y: number): void => {
    document.body.append(tooltip);
    tooltip.textContent = text;
    tooltip.hidden = false;
    tooltip.style.left = `${Math.max(4, Math.min(x + 12, innerWidth - tooltip.offsetWidth - 8))}px`;
    tooltip.style.top = `${y + tooltip.offsetHeight + 24 > innerHeight ? y - tooltip.offsetHeight - 12 : y + 16}px`;
  };
  element.addEventListener('pointermove', (event) =>
    show((event as PointerEvent).clientX, (event as PointerEvent).clientY),
  );
  element.addEventListener('focus', () =>
    show(element.getBoundingClientRect().left, element.getBoundingClientRect().bottom),
  );
  for (const type of ['pointerleave', 'blur']) element.addEventListener(type, hideTooltip);
}
