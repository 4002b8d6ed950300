// The same behaviour without the C worker.
process.env.TCMAKE_NATIVE = "0";
await import("./commands.test.ts");
await import("./pipelines.test.ts");
await import("./plain-program.test.ts");
