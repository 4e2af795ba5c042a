// The trees that SET recorded, as our mappings.
import { quoteName } from '../../language/model/text.js';
import { readJson } from './reference.js';

export const recorded = () => readJson('set', 'resnet50-b4-corrected.json');
export const peerLayers = () => readJson('set', 'workload-resnet50.json');
export const leavesOf = (node) => (node.children ? node.children.flatMap(leavesOf) : [node]);

/** A leaf's factors by our ranks, the outermost first. */
function splitOf(leaf, layer) {
  const ranks = { B: 'n', K: layer.ranks.some(({ name }) => name === 'k') ? 'k' : 'g', H: 'p', W: 'q' };
  const factors = [...leaf.split.matchAll(/(\w):(\d+)/g)].map(([, rank, factor]) => [ranks[rank], Number(factor)]);
  return factors.filter(([rank, factor]) => factor > 1 || rank === 'n');
}

export function pieceOf(leaf, layer) {
  const factors = new Map(splitOf(leaf, layer));
  return layer.ranks.map(({ name, size }) => Math.ceil((name === 'n' ? leaf.batch : size) / (factors.get(name) ?? 1)));
}

/** For a workload whose layers are in the peer's order: our layer for each of its names. */
export const layersByName = ({ layers }) => new Map(peerLayers().map(({ name }, i) => [name, layers[i]]));

export function treeText(node, layers) {
  if (node.children) {
    const branches = node.children.map((child) => treeText(child, layers)).join('\n');
    return `for n in ${node.subbatches}\n${node.cut === 'T' ? 'temporal' : 'spatial'} {\n${branches}\n}`;
  }
  const layer = layers.get(node.layer);
  const splits = splitOf(node, layer).map(([rank, factor]) => `${rank} in ${factor}`);
  return `parallel ${splits.join(', ')} across mesh\ncompute ${quoteName(layer.name)} on mesh.core`;
}

/** The library's ResNet-50 with the peer's strides on the library's cores, under this body. */
export const onLibrary = (kind, body) => `import "tilewright/accelerators/tiled.acc"
  import "tilewright/networks/resnet.map"
  ${kind} M: ResNet50(batch = 4, earlyStride = 2) on TiledNvdla {\n${body}\n}`;
