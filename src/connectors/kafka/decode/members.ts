export * from '../../formats/members.js';
