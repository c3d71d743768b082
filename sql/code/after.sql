{{- /* Each migration since the 13th ends by passing its number here. The code fits only the newest tables,
       so the newest migration alone installs it. */ -}}
{{ if eq . 21 }}{{ template "code/install.sql" }}{{ end }}
