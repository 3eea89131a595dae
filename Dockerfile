# The full image has the compiler that SQLite's driver needs where no prebuilt one fits.
FROM node:22-bookworm AS build
WORKDIR /opt/millrace
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
COPY --from=build /opt/millrace/package.json /opt/millrace/
COPY --from=build /opt/millrace/node_modules /opt/millrace/node_modules
COPY --from=build /opt/millrace/dist /opt/millrace/dist
RUN ln -s /opt/millrace/dist/cli/main.js /usr/local/bin/millrace && install -d -o node -g node /var/lib/millrace
USER 1000:1000
WORKDIR /var/lib/millrace
VOLUME /var/lib/millrace
ENTRYPOINT ["millrace"]
CMD ["run", "/etc/millrace/pipeline.yaml", "--conf", "spark.sql.streaming.checkpointLocation=/var/lib/millrace"]
