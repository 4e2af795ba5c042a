const LINKER_HEADINGS = [
  'Archive member included',
  'Allocating common symbols',
  'As-needed library included',
  'Discarded input sections',
  'Memory Configuration',
  'Merging program properties',
  'Merging object attributes',
  'Linker script and memory map',
  'There are no discarded input sections',
  '# Path: ',
  'Component: ARM Compiler',
  'Component: Arm Compiler',
  'Timestamp is ',
  'Preferred load address is ',
];

/** Whether a file that ends in `.map` is a source map or a linker's map, judging by how it starts. */
export function isForeignMap(text: string): boolean {
  const start = text.slice(0, 512).replace(/^\uFEFF/, '');
  if (/^\s*(\{|\)\]\}')/.test(start) || /^\s*(VMA\s+LMA|Address\s+Size)\s/.test(start)) return true;
  const lines = start.replace(/\/\*[\s\S]*?(\*\/|$)/g, '').split('\n');
  return lines.some((line) => LINKER_HEADINGS.some((heading) => line.trimStart().startsWith(heading)));
}
