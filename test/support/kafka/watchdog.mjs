// Runs a program until this process's input closes, which it does however the parent ends, even by kill -9.
import { spawn } from "node:child_process";

const [program, ...args] = process.argv.slice(2);
const child = spawn(program, args, { stdio: ["ignore", "inherit", "inherit"] });
const kill = () => child.kill("SIGKILL");
child.on("exit", (code) => process.exit(code ?? 1));
process.stdin.on("close", kill).resume();
process.on("SIGINT", kill).on("SIGTERM", kill).on("SIGHUP", kill);
