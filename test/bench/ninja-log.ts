// Lines of .ninja_log, as Ninja 1.11 and 1.12 write them. A later Ninja sets such a log aside and builds for itself.

export function ninjaLogHeader(version) {
  return `# ninja log v${Number(version.split(".")[1]) < 12 ? 5 : 6}\n`;
}

export function ninjaLogEntry(output, command, mtimeNs) {
  return `0\t1\t${mtimeNs}\t${output}\t${murmurHash64A(Buffer.from(command)).toString(16)}\n`;
}

const SEED = 0xdecafbaddecafbadn;
const MULTIPLIER = 0xc6a4a7935bd1e995n;
const multiply = (value) => BigInt.asUintN(64, value * MULTIPLIER);
const fold = (value) => value ^ (value >> 47n);

function murmurHash64A(bytes) {
  const words = Buffer.concat([bytes, Buffer.alloc(8)]);
  let hash = SEED ^ multiply(BigInt(bytes.length));
  for (let at = 0; at < bytes.length; at += 8) {
    const word = words.readBigUInt64LE(at);
    hash = multiply(hash ^ (at + 8 <= bytes.length ? multiply(fold(multiply(word))) : word));
  }
  return fold(multiply(fold(hash)));
}
