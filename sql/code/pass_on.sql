{{- /* The end of a function that writes as the owner: it passes errors on without the rows that they quote. */ -}}
EXCEPTION
    WHEN OTHERS THEN
        DECLARE
            detail text; relation text; field text; violated text;
        BEGIN
            GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, relation = TABLE_NAME, field = COLUMN_NAME, violated = CONSTRAINT_NAME;
            IF detail = '' AND NOT starts_with(SQLSTATE, '22') OR violated = 'daas' THEN
                RAISE;
            END IF;
            CALL daas.pass_on(SQLSTATE, SQLERRM, relation, field, violated);
        END;
{{- "" -}}
