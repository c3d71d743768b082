-- name: hooks
SELECT WHERE false;
