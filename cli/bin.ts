// Runs the program from its sources, for the project's own first build: tsx cli/bin.ts
import { main } from "./main.ts";

void main(process.argv.slice(2));
