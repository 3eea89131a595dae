import { basename, dirname, sep } from "node:path";
import { baseName, folderOf, isIgnoredName } from "./names.js";
import { statIfThere } from "./stamp.js";

/** Which files a path stands for. */
export interface Selection {
  /** Absolute. All names are relative to it. */
  readonly root: string;
  entersFolder(name: string): boolean;
  takesFile(name: string): boolean;
}

export interface SelectionOptions {
  readonly pathGlobFilter?: string | undefined;
  readonly recursiveFileLookup: boolean;
}

type Matcher = (name: string) => boolean;

const GLOB = /[*?[{]/;

/** A path that exists is taken literally, whatever characters it holds. */
export async function selectFiles(path: string, options: SelectionOptions): Promise<Selection> {
  const { root, levels } = await split(path);
  const passesFilter = options.pathGlobFilter === undefined ? () => true : await matcher(options.pathGlobFilter);
  const onlyFile = levels.length === 1 && statIfThere(path)?.isFile() ? basename(path) : undefined;
  const anyDepth = levels.indexOf("**");
  const matchesWhole =
    anyDepth === -1 ? undefined : await matcher(path.slice(root.length).split(sep).filter(Boolean).join("/"));
  const levelFor = (name: string): Matcher | "**" | undefined => {
    const depth = name.split("/").length - 1;
    return anyDepth !== -1 && depth >= anyDepth ? "**" : levels[depth];
  };
  return {
    root,
    entersFolder(name) {
      const own = baseName(name);
      if (isIgnoredName(own, true)) return false;
      const level = levelFor(name);
      if (level === undefined) return options.recursiveFileLookup || own.includes("=");
      return level === "**" || level(own);
    },
    takesFile(name) {
      const own = baseName(name);
      if ((name !== onlyFile && isIgnoredName(own, false)) || !passesFilter(own)) return false;
      if (matchesWhole !== undefined) return matchesWhole(name) || matchesWhole(folderOf(name));
      if (levels.length === 0) return true;
      const depth = name.split("/").length;
      return depth > levels.length || (depth === levels.length && (levels.at(-1) as Matcher)(own));
    },
  };
}

/** Leaves a folder below the root out, such as the archive. */
export function without(selection: Selection, folder: string): Selection {
  return { ...selection, entersFolder: (name) => name !== folder && selection.entersFolder(name) };
}

/** The folder where the path stops being literal, and a test for each level below it. */
async function split(path: string): Promise<{ root: string; levels: (Matcher | "**")[] }> {
  const stats = statIfThere(path);
  if (stats?.isDirectory()) return { root: path, levels: [] };
  const levels: (Matcher | "**")[] = [];
  let root = path;
  do {
    const part = basename(root);
    const isPattern = stats === undefined && GLOB.test(part);
    levels.unshift(part === "**" ? part : isPattern ? await matcher(part) : (name) => name === part);
    root = dirname(root);
  } while (GLOB.test(root) && statIfThere(root) === undefined);
  return { root, levels };
}

/** Letter case is ignored, so that `*.csv` finds what Windows saved as `DATA.CSV`. */
async function matcher(glob: string): Promise<Matcher> {
  const { default: picomatch } = await import("picomatch");
  const matches = picomatch(glob, { nocase: true, dot: true, noextglob: true, nonegate: true, posix: true });
  return (name) => name !== "" && matches(name);
}
