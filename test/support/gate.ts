// Lets a test act at a known moment inside a command: the command says "at the gate", and waits until the test is done.
import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";

/** Shell text for the command's side. */
export const GATE = "echo at the gate; read go < ../gate";

/** Options for a build, which call `act` each time that a command reaches the gate. */
export function atGate(p, act) {
  if (!p.has("../gate")) execFileSync("mkfifo", [p.path("../gate")]);
  return {
    async onEvent(event) {
      if (event.type !== "output" || !String(event.data).includes("at the gate")) return;
      await act();
      await writeFile(p.path("../gate"), "go\n");
    },
  };
}
