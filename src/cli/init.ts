import type { Command } from './command.js';

export const main: Command = () => Promise.reject(new Error('the init command is not built yet'));
