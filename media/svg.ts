const SVG = 'http://www.w3.org/2000/svg';
const STYLES = ['fill-opacity', 'stroke-opacity', 'stroke-width', 'stroke-dasharray', 'font-family', 'font-size'];
const LEGEND_ROW = 20;
const LEGEND_GAP = 14;
/** What the Char production of XML 1.0 leaves out. The serialiser would write it all the same. */
const FORBIDDEN = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

function add(parent: Element, tag: string, attributes: Record<string, string | number>): Element {
  const element = parent.appendChild(document.createElementNS(SVG, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/** Turns any CSS colour into the `#rrggbb` that it shows on `background`, since SVG 1.1 has no `color()`. */
function painter(background: string): (colour: string) => string {
  const context = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true })!;
  return (colour) => {
    if (colour === 'none') return colour;
    for (const layer of [background, colour]) {
      context.fillStyle = layer;
      context.fillRect(0, 0, 1, 1);
    }
    const channels = [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)];
    return `#${channels.map((value) => value.toString(16).padStart(2, '0')).join('')}`;
  };
}

/** A section's legend and charts, stacked in one file with the theme's colours written out. */
export function standaloneSvg(section: HTMLElement): string {
  const body = getComputedStyle(document.body);
  const paint = painter(body.backgroundColor);
  const charts = [...section.querySelectorAll<SVGSVGElement>('svg.chart')];
  // The last tick's label may reach beyond its chart.
  const width = Math.max(...charts.map((chart) => chart.width.baseVal.value)) + 24;
  const root = document.createElementNS(SVG, 'svg');
  const backdrop = add(root, 'rect', { width, fill: paint(body.backgroundColor) });
  let [x, height] = [width, 0];
  for (const entry of section.querySelectorAll<HTMLElement>('.legend > span')) {
    const room = entry.offsetWidth + LEGEND_GAP;
    if (x + room > width) [x, height] = [LEGEND_GAP, height + LEGEND_ROW];
    const font = { y: height - 6, 'font-family': body.fontFamily, 'font-size': 11 };
    const key = entry.firstElementChild!;
    const { color, backgroundColor } = getComputedStyle(key);
    add(root, 'text', { ...font, x, fill: paint(key.textContent ? color : backgroundColor) }).append(
      key.textContent || '■',
    );
    add(root, 'text', { ...font, x: x + 14, fill: paint(body.color) }).append(entry.lastChild!.textContent!);
    x += room;
  }
  for (const chart of charts) {
    const copy = root.appendChild(chart.cloneNode(true) as SVGSVGElement);
    const copies = [copy, ...copy.querySelectorAll('*')];
    [chart, ...chart.querySelectorAll('*')].forEach((original, i) => {
      const style = getComputedStyle(original);
      for (const name of STYLES) copies[i].setAttribute(name, style.getPropertyValue(name));
      for (const name of ['fill', 'stroke']) copies[i].setAttribute(name, paint(style.getPropertyValue(name)));
    });
    copy.setAttribute('overflow', 'visible');
    copy.setAttribute('y', String(height));
    height += chart.height.baseVal.value;
  }
  backdrop.setAttribute('height', String(height));
  for (const [name, size] of Object.entries({ width, height })) root.setAttribute(name, String(size));
  return new XMLSerializer().serializeToString(root).replace(FORBIDDEN, '\uFFFD');
}
