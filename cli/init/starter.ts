// The build file for a folder with nothing in it that `--init` knows.
import type { Draft } from "./folder.ts";

export const STARTER: Draft = {
  subject: "a new project",
  advice: "Run tcmake, then put your own rules in it.",
  text: `// Run \`tcmake\` to build what is wanted, \`tcmake show\` for another target, and \`tcmake --list\` to see them all.
import { $, getEnv, need, phony, rule, want, writeText } from "tcmake";

want("build/loud.txt");

// A rule runs again when something that it used has changed. Try \`tcmake WHO=you\`.
rule("build/hello.txt", ({ out }) => writeText(out, \`Hello, \${getEnv("WHO") ?? "world"}!\\n\`));

// A value in a command is always one word, whatever it holds.
rule("build/loud.txt", { description: "A loud greeting" }, async ({ out }) => {
  await need("build/hello.txt");
  await $\`tr a-z A-Z < build/hello.txt > \${out}\`;
});

// A phony makes no file, and runs whenever it is asked for.
phony("show", { deps: "build/loud.txt", description: "Print the greeting" }, ({ deps }) => $\`cat \${deps}\`);
`,
};
