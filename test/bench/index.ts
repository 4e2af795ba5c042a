import { cpus } from 'node:os';
import { tuneForSearches } from '../../server/jobs/pool.js';
import { benchEditor } from './editor.js';
import { benchFusion } from './fusion.js';
import { benchHost } from './host.js';
import { benchInstructions } from './instructions.js';
import { benchMapper } from './mapper.js';
import { benchMesh } from './mesh.js';
import { benchOnnx } from './onnx.js';
import { benchPrefetch } from './prefetch.js';
import { benchFpga } from './fpga.js';
import { benchSweep } from './sweep.js';
import { benchTransactions } from './transactions.js';
import { benchSlots } from './slots.js';
import { benchDataflow } from './dataflow.js';
import { benchDescriptors } from './descriptors.js';
import { benchStreams } from './streams.js';
import { benchSystolic } from './systolic.js';

const PARTS = {
  mapper: benchMapper,
  fusion: benchFusion,
  systolic: benchSystolic,
  instructions: benchInstructions,
  host: benchHost,
  mesh: benchMesh,
  prefetch: benchPrefetch,
  sweep: benchSweep,
  fpga: benchFpga,
  transactions: benchTransactions,
  slots: benchSlots,
  dataflow: benchDataflow,
  streams: benchStreams,
  descriptors: benchDescriptors,
  onnx: benchOnnx,
  editor: benchEditor,
};

async function main() {
  tuneForSearches();
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
  const wanted = process.argv.slice(2);
  for (const name of wanted.length > 0 ? wanted : Object.keys(PARTS)) await PARTS[name]();
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
