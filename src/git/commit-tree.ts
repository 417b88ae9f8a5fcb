import { Failure } from '../system/failure.js';
import { type Entry, type Tree, childPath, isFolder, splitPath, tooLarge } from './tree.js';

/** One commit of one repository. A submodule is another. */
export interface TreeSource {
  rootId: string;
  /** The object's bytes, or undefined if it is larger than the limit. */
  read(id: string, limit: number): Promise<Buffer | undefined>;
  submodule(path: string, commit: string): Promise<TreeSource>;
}

interface Folder {
  source: TreeSource;
  /** Relative to its own repository's root. */
  path: string;
  entries: Map<string, Entry>;
}

const treeSizeLimit = 16 * 2 ** 20;
const kinds: Record<string, Entry['kind']> = {
  '40000': 'folder',
  '040000': 'folder',
  '120000': 'link',
  '160000': 'submodule',
};

/** The files of a commit. A submodule is fetched when something in it is first read. */
export class CommitTree implements Tree {
  private readonly folders = new Map<string, Promise<Folder>>();

  constructor(private readonly source: TreeSource) {}

  async list(folder: string): Promise<ReadonlyMap<string, Entry>> {
    return (await this.folder(folder)).entries;
  }

  async read(path: string, limit: number): Promise<Buffer> {
    const { parent, entry } = await this.locate(path);
    const content = await parent.source.read(entry.id, limit);
    if (!content) throw tooLarge(path, limit);
    return content;
  }

  private folder(path: string): Promise<Folder> {
    let folder = this.folders.get(path);
    if (!folder) {
      folder = this.load(path);
      this.folders.set(path, folder);
      folder.catch(() => this.folders.delete(path));
    }
    return folder;
  }

  private async load(path: string): Promise<Folder> {
    if (path === '') return readFolder(this.source, '', this.source.rootId);
    const { parent, entry } = await this.locate(path);
    if (!isFolder(entry)) throw new Failure('NotFound', `${path} is not a folder`);
    const ownPath = childPath(parent.path, splitPath(path)[1]);
    if (entry.kind === 'folder') return readFolder(parent.source, ownPath, entry.id);
    const source = await parent.source.submodule(ownPath, entry.id);
    return readFolder(source, '', source.rootId);
  }

  private async locate(path: string): Promise<{ parent: Folder; entry: Entry }> {
    const [folder, name] = splitPath(path);
    const parent = await this.folder(folder);
    const entry = parent.entries.get(name);
    if (!entry) throw new Failure('NotFound', `${path} does not exist`);
    return { parent, entry };
  }
}

async function readFolder(source: TreeSource, path: string, id: string): Promise<Folder> {
  const bytes = await source.read(id, treeSizeLimit);
  if (!bytes) throw tooLarge(`the listing of ${path}/`, treeSizeLimit);
  const entries = new Map<string, Entry>();
  // Each entry is "<mode> <name>\0<id in binary>".
  for (let at = 0; at < bytes.length;) {
    const [space, nul] = [bytes.indexOf(' ', at), bytes.indexOf(0, at)];
    const name = bytes.toString('utf8', space + 1, nul);
    // Only a forged tree has such a name, and writing it to disk would leave the folder.
    if (space < 0 || nul < space || /^\.{0,2}$|\//.test(name)) {
      throw new Failure('OutsideRepository', `${path}/ has an entry with the name ${JSON.stringify(name)}`);
    }
    const kind = kinds[bytes.toString('latin1', at, space)] ?? 'file';
    at = nul + 1 + id.length / 2;
    entries.set(name, { kind, id: bytes.toString('hex', nul + 1, at) });
  }
  return { source, path, entries };
}
