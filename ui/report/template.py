"""The page's HTML, as a Jinja template. It loads nothing and runs nothing."""

TEMPLATE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{{ title }} - brinkwatch</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; margin: 0 }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem; break-after: avoid }
h2.part { font-size: 1.3rem; margin-top: 3rem; padding-top: 1rem; border-top: 2px solid #222 }
a { color: #0072b2 }
.quiet, figcaption { color: #555; font-size: .9rem; margin: .3rem 0 }
.answer { background: #eef5fa; border-left: 4px solid #0072b2; padding: .2rem 1rem; margin: 1rem 0 }
.answer p { margin: .6rem 0 }
.answer p:first-child { font-size: 1.2rem; font-weight: 600 }
.tag { font-size: .75rem; font-weight: 400; background: #eee; border-radius: 3px; padding: 2px 6px }
.warning { border-left: 4px solid #e69f00; background: #fdf6e7; padding: .4rem 1rem }
figure { margin: 0; break-inside: avoid }
svg { width: 100%; height: auto }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1rem .2rem 0; border-bottom: 1px solid #ddd }
.short { white-space: nowrap }
th { vertical-align: bottom }
</style>
</head>
<body>
<h1>{{ title }}</h1>
<p class="quiet">{{ subtitle }}</p>
<div class="answer">
{% for text in answers %}
<p>{{ text }}</p>
{% endfor %}
{% if warnings %}
<p>Read <a href="#quality">{{ warnings|length }} warning{{ "s" if warnings|length > 1 else "" }}
about the data</a> before you rely on this.</p>
{% endif %}
</div>
{% for part in body %}
<h2{% if part.kind == "part" %} class="part"{% endif %}>{{ part.title }}
{% if part.get("retrospective") %}
<span class="tag">Retrospective: not known at the time</span>
{% endif %}
</h2>
{% if part.kind == "figure" %}
<figure data-file="{{ part.file }}">
<div role="img" aria-label="{{ part.title }}">{{ part.svg }}</div>
<figcaption>{{ part.caption }} <code>{{ part.file }}</code></figcaption>
</figure>
{% elif part.kind == "part" %}
<div class="answer">
{% for text in part.answers %}
<p>{{ text }}</p>
{% endfor %}
</div>
{% elif part.kind == "table" %}
{% if part.folded %}
<details><summary>All {{ part.rows|length }} rows</summary>
{% endif %}
<div class="table"><table>
<tr>{% for name in part.header %}<th>{{ name }}</th>{% endfor %}</tr>
{% for row in part.rows %}
<tr>{% for cell in row %}<td{% if cell|string|length < 30 %} class="short"{% endif %}>
{% if cell.address is defined %}<a href="{{ cell.address }}">{{ cell.text }}</a>
{% else %}{{ cell }}{% endif %}</td>{% endfor %}</tr>
{% endfor %}
</table></div>
{% if part.folded %}
</details>
{% endif %}
<p class="quiet">{{ part.caption }}</p>
{% else %}
<p class="quiet">Not shown. {{ part.caption }}</p>
{% endif %}
{% endfor %}
{% if warnings or remarks %}
<h2 id="quality">Data quality</h2>
{% for text in warnings %}
<p class="warning">{{ text }}</p>
{% endfor %}
{% for text in remarks %}
<p>{{ text }}</p>
{% endfor %}
{% endif %}
{% if methods %}
<h2>Methods</h2>
<p>{{ methods|join(" ") }}</p>
{% endif %}
{% for text in references %}
<p class="quiet">{{ text }}</p>
{% endfor %}
{% if settings %}
<details><summary>{{ settings_title }}</summary>
<table>
{% for name, value in settings %}
<tr><td><code>{{ name }}</code></td><td>{{ value }}</td></tr>
{% endfor %}
</table>
</details>
{% endif %}
</body>
</html>
"""
