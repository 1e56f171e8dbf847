/** The process's one progress bar, and its two outputs for text that may come while that is drawn. */
import { isScreen } from '../environment.js';
import { ProgressBar } from './progress.js';

export const progressBar = new ProgressBar(isScreen(process.stderr) ? process.stderr : undefined);
export const stdout = progressBar.beside(process.stdout);
export const stderr = progressBar.beside(process.stderr);
