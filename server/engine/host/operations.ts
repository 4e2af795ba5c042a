// RV32IM's arithmetic and a cache's probe, as WebAssembly.
import type { Cache } from '../../../language/model/program.js';
import type { Access, Operation } from './decode.js';
import { block, branchIf, choose, get, i32, i64, loop, set, when, type Code } from './wasm.js';

/** The locals after those of the 31 registers. `cycles` alone has 64 bits. */
export const LOCALS = {
  fuel: 32,
  result: 33,
  address: 34,
  page: 35,
  tag: 36,
  way: 37,
  moved: 38,
  held: 39,
  last: 40,
  cycles: 41,
};

/** Beyond this many ways, a probe is a loop. */
const MOST_UNROLLED_WAYS = 4;

const upperHalf = (a: Code, b: Code): Code => i32.wrap(i64.srl(i64.mul(a, b), i64.of(32)));

/** The operands may be evaluated several times. WebAssembly's divisions trap where RISC-V's have results. */
export function operationCode(operation: Operation, a: Code, b: Code): Code {
  switch (operation) {
    case 'slt':
      return i32.lt(a, b);
    case 'sltu':
      return i32.ltu(a, b);
    case 'mulh':
      return upperHalf(i64.extend(a), i64.extend(b));
    case 'mulhsu':
      return upperHalf(i64.extend(a), i64.extendu(b));
    case 'mulhu':
      return upperHalf(i64.extendu(a), i64.extendu(b));
    case 'div':
      return choose(b, choose(i32.eq(b, i32.of(-1)), i32.sub(i32.of(0), a), i32.div(a, b)), i32.of(-1));
    case 'divu':
      return choose(b, i32.divu(a, b), i32.of(-1));
    case 'rem':
    case 'remu':
      return choose(b, i32[operation](a, b), a);
    default:
      return i32[operation](a, b);
  }
}

export function loadCode({ bytes, isSigned }: Access, place: Code): Code {
  const [byte, half] = isSigned ? [i32.load8, i32.load16] : [i32.load8u, i32.load16u];
  return (bytes === 1 ? byte : bytes === 2 ? half : i32.load)(0, place);
}

export function storeCode({ bytes }: Access, place: Code, value: Code): Code {
  return (bytes === 1 ? i32.store8 : bytes === 2 ? i32.store16 : i32.store)(0, value, place);
}

/** Puts `tag` first in the set at `tags + offset`, and moves the others back until it meets its own old place. */
function probeSet({ ways }: Cache, tags: number, offset: Code, tag: Code, onMiss: Code): Code {
  const { way, moved, held, last } = LOCALS;
  const [hit, next] = [{}, {}];
  const exchange = (at: number, place: Code): Code => [
    set(held, i32.load(at, place)),
    i32.store(at, get(moved), place),
    branchIf(hit, i32.eq(get(held), tag)),
    set(moved, get(held)),
  ];
  const others =
    ways <= MOST_UNROLLED_WAYS
      ? Array.from({ length: ways - 1 }, (_, i) => exchange(tags + 4 * (i + 1), offset))
      : [
          set(way, offset),
          set(last, i32.add(get(way), i32.of(4 * (ways - 1)))),
          loop(
            next,
            set(way, i32.add(get(way), i32.of(4))),
            exchange(tags, get(way)),
            branchIf(next, i32.ne(get(way), get(last))),
          ),
        ];
  return [
    set(moved, i32.load(tags, offset)),
    when(i32.ne(get(moved), tag), i32.store(tags, tag, offset), block(hit, others, onMiss)),
  ];
}

/** For an address that is known now. */
export function probeAt(cache: Cache, tags: number, address: number, onMiss: Code): Code {
  const line = Math.floor(address / cache.lineBytes);
  return probeSet(cache, tags + 4 * cache.ways * (line % cache.sets), i32.of(0), i32.of(line + 1), onMiss);
}

/** For the one in the local `address`, which it overwrites. */
export function probeAnywhere(cache: Cache, tags: number, onMiss: Code): Code {
  const { address, tag } = LOCALS;
  return [
    set(address, i32.srl(get(address), i32.of(Math.log2(cache.lineBytes)))),
    set(tag, i32.add(get(address), i32.of(1))),
    set(address, i32.mul(i32.and(get(address), i32.of(cache.sets - 1)), i32.of(4 * cache.ways))),
    probeSet(cache, tags, get(address), get(tag), onMiss),
  ];
}
