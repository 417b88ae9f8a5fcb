import { appendFile, readFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { Failure, messageOf } from '../system/failure.js';

/** The home folder of this process's user, or undefined if the system does not know the user. */
export function accountHome(): string | undefined {
  try {
    return userInfo().homedir;
  } catch {
    return undefined;
  }
}

/** Adds a user to a passwd file that lacks the uid. ssh refuses to run for an unknown user. */
export async function addUser(file: string, user: { uid: number; gid: number; home: string }): Promise<void> {
  const { uid, gid, home } = user;
  try {
    if (/[:\n]/.test(home)) throw new Error('HOME holds a colon or a line break');
    const lines = (await readFile(file, 'utf8')).split('\n');
    if (lines.some((line) => line.split(':')[2] === String(uid))) return;
    await appendFile(file, `${lines.at(-1) ? '\n' : ''}git-sync:x:${uid}:${gid}::${home}:/sbin/nologin\n`);
  } catch (error) {
    throw new Failure('CannotAddUser', `--add-user failed: ${messageOf(error)}`);
  }
}
