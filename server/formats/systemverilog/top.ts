// The wrapper of Schmid et al., GOURD, section III-G: the components, and the fabric between them.
import type { Report } from '../../engine/report/report.js';
import { componentOf, walkText } from '../../engine/report/streams-summary.js';
import { CLOCKING, fabricPins, pinText, type Pin } from './fabric.js';
import { comment, listed, moduleText, stemsOf, vector, type Naming } from './text.js';

const ownerOf = ({ end }: Pin): string => (end ? componentOf(end.path) : '');
const joined = ({ name }: Pin, wire = name): string => `.${name}(${wire})`;

/** A component's pins, each with the fabric's that it is joined to. */
function pinsOf(component: string, fabric: Pin[]): [Pin, string][] {
  const own = fabric.filter((pin) => ownerOf(pin) === component);
  const nameOf = ({ end }: Pin): string => end!.path.slice(component.length + 1);
  const stem = stemsOf(own.map(nameOf));
  return [
    ...CLOCKING.map((pin): [Pin, string] => [pin, pin.name]),
    ...own.map((pin): [Pin, string] => [
      { ...pin, name: `${stem(nameOf(pin))}_${pin.end!.ending}`, isInput: !pin.isInput },
      pin.name,
    ]),
  ];
}

function shellText({ streams = [] }: Report, component: string, name: string, pins: Pin[]): string {
  const ports = streams.flatMap(({ producers, consumers }) => [...producers, ...consumers]);
  const notes = [
    `An empty stand-in for ${component}. Compile a module of this name and these ports in its place.`,
    'Keep that in another folder, since the next export writes this file again.',
    ...ports
      .filter(({ path }) => componentOf(path) === component)
      .flatMap(({ walks }) => walks.map((walk) => `Its pattern ${walk.name} walks ${walkText(walk)}.`)),
  ];
  return moduleText(notes, listed(`module ${name}`, pins.map(pinText)), []);
}

/** The top and a shell for each component, by their names. None if the fabric is the top. */
export function wrapperModules(report: Report, naming: Naming): [string, string][] {
  const [pins, top] = [fabricPins(report, naming), `${naming.design}_top`];
  const paths = [...new Set(pins.map(ownerOf))].filter(Boolean);
  if (paths.length === 0) return [];
  const stem = stemsOf(paths);
  const components = paths.map((path) => ({
    path,
    name: `${naming.design}_component_${stem(path)}`,
    pins: pinsOf(path, pins),
  }));
  const outer = [...CLOCKING, ...pins.filter((pin) => !CLOCKING.includes(pin) && !ownerOf(pin))];
  const text = moduleText(
    [`The components of ${report.accelerator}, joined by ${naming.fabric}. Written by Tilewright.`],
    listed(`module ${top}`, outer.map(pinText)),
    [
      pins.filter(ownerOf).map(({ name, bits }) => `wire ${vector(bits)}${name};`),
      ...components.map((own) => [
        comment(`The component ${own.path}.`),
        ...listed(
          `${own.name} ${stem(own.path)}_component`,
          own.pins.map(([pin, wire]) => joined(pin, wire)),
        ),
      ]),
      listed(
        `${naming.fabric} fabric`,
        pins.map((pin) => joined(pin)),
      ),
    ],
  );
  return [
    [top, text],
    ...components.map(({ path, name, pins: own }): [string, string] => [
      name,
      shellText(
        report,
        path,
        name,
        own.map(([pin]) => pin),
      ),
    ]),
  ];
}
