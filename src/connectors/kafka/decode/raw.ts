export * from '../../formats/raw.js';
