import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';

const slashed = (native: string): string => native.split(sep).join('/');

/** How a file at `from` refers to `path`. */
export function relativePath(path: string, from: string): string {
  const way = relative(dirname(resolve(from)), path);
  return slashed(way.startsWith('..') || isAbsolute(way) ? way : `./${way}`);
}

/** The same for an import, which reaches the library by name. */
export function importPath(path: string, from: string, library: string): string {
  const inLibrary = relative(library, path);
  return inLibrary.startsWith('..') || isAbsolute(inLibrary)
    ? relativePath(path, from)
    : `tilewright/${slashed(inLibrary)}`;
}

/** A file that holds one mapping and imports the files that declare its workload and its accelerator. */
export function savedMapping(mapping: string, imports: string[], note?: string): string {
  const lines = [...new Set(imports)].map((path) => `import "${path}"`);
  return `${lines.join('\n')}\n\n${note ? `// ${note}\n` : ''}${mapping}`;
}
