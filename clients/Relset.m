% A relset client for MATLAB and Octave. It needs the program curl, which Windows and macOS have.
%
%   server = Relset();
%   id = server.create('Drop test', struct('name', 'height', 'low', 10, 'high', 200), 0.9);
%   server.run(id, @(x) x.height < 120);
%   certificate = server.calibrate(id);
%   disp(certificate.guarantee.statement)
classdef Relset
    properties
        url = 'http://127.0.0.1:8000';
        api_key = '';
        retry_for = 60;  % seconds
    end

    methods
        function self = Relset(url, api_key)
            if nargin < 1, url = getenv('RELSET_URL'); end
            if nargin < 2, api_key = getenv('RELSET_API_KEY'); end
            if ~isempty(url), self.url = regexprep(char(url), '/$', ''); end
            self.api_key = char(api_key);
        end

        % Any route. One that is not `repeatable` is sent once. Write a list of one item as a cell array.
        function reply = request(self, method, path, body, repeatable)
            if nargin < 4, body = struct(); end
            if nargin < 5, repeatable = true; end
            key = Relset.token();
            started = tic;
            wait = 0.1;
            while true
                [status, text] = self.send(method, path, body, key);
                if status > 0 && ~any(status == 502:504), break; end
                if ~repeatable || toc(started) + wait > self.retry_for
                    error('relset:unavailable', 'no answer from %s', self.url);
                end
                if wait == 0.1, fprintf(2, 'No answer from %s; trying again.\n', self.url); end
                pause(wait);
                wait = min(2 * wait, 5);
            end
            if status >= 400, error('relset:refused', 'relset answered %d: %s', status, text); end
            reply = [];
            if ~isempty(text), reply = jsondecode(text); end
        end

        % Returns the new experiment's id. Further settings come in pairs, such as 'budget', struct('total', 60).
        function id = create(self, name, parameters, target_probability, varargin)
            if isstruct(parameters), parameters = num2cell(parameters); end
            body = Relset.fields([{'name', name, 'parameters', parameters}, varargin]);
            body.target_probability = target_probability;
            created = self.request('POST', '/experiments', body, false);
            id = created.id;
        end

        % `trial` takes a struct, and returns true for a pass, false for a failure, or [] if it cannot be run.
        % A trial that throws an error is reported as skipped, and never run again.
        function run(self, id, trial)
            client_id = ['matlab-' Relset.token()];
            outcomes = 0;
            skips = 0;
            said = '';
            while true
                offer = self.request('POST', ['/experiments/' id '/next-points'], struct('client_id', client_id));
                if strcmp(offer.status, 'complete'), return; end
                if ~strcmp(offer.status, 'ok')
                    if ~strcmp(said, offer.status), fprintf(2, '%s: %s\n', offer.status, char(offer.detail)); end
                    said = offer.status;
                    pause(offer.retry_after);
                    continue
                end
                point = offer.points(1);
                row = struct('point_id', point.id, 'first_attempt', point.leases == 1 && ~point.redelivered);
                try
                    result = trial(point.x);
                    if ~isempty(result) && ~(isscalar(result) && any(result == [0 1]))
                        error('relset:outcome', 'the trial must return true, false or []');
                    end
                catch crash
                    self.report(id, client_id, row, []);
                    rethrow(crash);
                end
                self.report(id, client_id, row, result);
                outcomes = outcomes + ~isempty(result);
                skips = skips + isempty(result);
                if outcomes == 0 && skips >= 8
                    error('relset:outcome', 'the trial gave no outcome 8 times; mend it, and run again');
                end
            end
        end

        function certificate = calibrate(self, id, varargin)
            certificate = self.request('POST', ['/experiments/' id '/calibrate'], Relset.fields(varargin));
        end

        function found = estimate(self, id)
            found = self.request('GET', ['/experiments/' id '/estimate']);
        end

        function report(self, id, client_id, row, result)
            if isempty(result), row.skipped = true; else, row.outcome = logical(result); end
            body = struct('client_id', client_id, 'observations', {{row}});
            try
                self.request('POST', ['/experiments/' id '/observations'], body);
            catch failure
                error('relset:unreported', '%s. Still to report: %s', failure.message, jsonencode(row));
            end
        end

        % One attempt. Everything goes to curl in a file, so no shell sees the key or any of your text.
        function [status, text] = send(self, method, path, body, key)
            files = {tempname(), tempname()};
            cleanup = onCleanup(@() cellfun(@Relset.remove, files));
            settings = {'url', [self.url path]; 'request', method; 'output', files{2}; 'max-time', '120'; ...
                'write-out', '%{http_code}'; 'noproxy', '127.0.0.1,localhost'; 'header', ['Idempotency-Key: ' key]};
            if ~isempty(self.api_key), settings(end + 1, :) = {'header', ['Authorization: Bearer ' self.api_key]}; end
            if ~strcmp(method, 'GET'), settings(end + 1, :) = {'data-raw', jsonencode(body)}; end
            settings(:, 2) = strrep(strrep(settings(:, 2), '\', '\\'), '"', '\"');
            settings = settings';
            file = fopen(files{1}, 'w', 'native', 'UTF-8');
            fprintf(file, '%s = "%s"\n', settings{:});
            fclose(file);
            [failed, printed] = system(['curl --silent --globoff --config "' files{1} '"']);
            status = str2double(printed) * ~failed;
            text = '';
            if status > 0 && exist(files{2}, 'file')
                file = fopen(files{2}, 'r');
                text = native2unicode(fread(file, Inf, '*uint8')', 'UTF-8');
                fclose(file);
            end
        end
    end

    methods (Static)
        function text = token()
            [~, name] = fileparts(tempname());
            text = sprintf('%s-%s', datestr(now, 'yyyymmddHHMMSSFFF'), name);
        end

        function body = fields(pairs)
            body = struct();
            for index = 1:2:numel(pairs), body.(char(pairs{index})) = pairs{index + 1}; end
        end

        function remove(file)
            if exist(file, 'file'), delete(file); end
        end
    end
end
