// A steady clock. The global `performance` would do, but its first use loads a dozen of Node's modules.

export function nowMs(): number {
  return process.uptime() * 1000;
}
